package authority

import (
	"context"
	"errors"

	"heavymeta.art/hvym/internal/bridge/sbo"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel"
)

// poll answers "expired" unless the id is a recent binding that this domain signed and that is still valid.
func (a *Authority) poll(ctx context.Context, r sbo.PollRequest) (sbo.PollResponse, *tunnel.Refusal) {
	expired, now := sbo.PollResponse{Status: sbo.StatusExpired}, a.Now()
	if binding, err := sbo.PeekBinding(r.RequestID); err != nil || now.Sub(binding.IssuedAt) > pollWindow {
		return expired, nil // the protocol has no other word for a bad id
	}
	chain, err := sbo.PeekChain(r.RequestID, now)
	if err == nil {
		err = chain.CheckKeys(ctx, ownKeys{a})
	}
	if refusal, ok := errors.AsType[*tunnel.Refusal](err); ok && refusal.Code == tunnel.CodeUnavailable {
		return sbo.PollResponse{}, refusal
	} else if err != nil {
		return expired, nil // the protocol has no other word for a bad id
	}
	return sbo.PollResponse{Status: sbo.StatusComplete, SessionBinding: r.RequestID}, nil
}

// ownKeys implements sbo.Keys.
type ownKeys struct{ *Authority }

func (k ownKeys) DomainKey(context.Context, string) (identity.Address, error) {
	return k.Key.Address(), nil
}

func (k ownKeys) UserKey(_ context.Context, email string) (identity.Address, error) {
	owner, refusal := k.owner(email)
	if refusal != nil {
		return owner, refusal
	}
	return owner, nil
}
