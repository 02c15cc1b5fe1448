package agent

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"heavymeta.art/hvym/internal/account/delegation"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/jwt/rejection"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/client"
)

// A DelegationProblem says why a delegation does not serve a tunnel.
type DelegationProblem int

// The problems of a delegation.
const (
	DelegationEnded        DelegationProblem = iota // expired, not yet valid, revoked or refused
	DelegationOtherKey                              // it names another delegate
	DelegationOtherService                          // it does not list one of the services
	DelegationOtherRelay                            // the relay is not its audience
)

// A DelegationError means that the tunnel needs another delegation, or other options to go with this one.
type DelegationError struct {
	Problem DelegationProblem
	Err     error
}

func (e *DelegationError) Error() string { return e.Err.Error() }
func (e *DelegationError) Unwrap() error { return e.Err }

// applyDelegation makes the client present options.Delegation. It returns nil if there is none.
func applyDelegation(options *Options) (*delegation.Delegation, error) {
	token := options.Delegation
	if token == "" {
		return nil, nil
	}
	d, err := delegation.Read(token)
	if err != nil {
		return nil, err
	}
	if err := d.CheckTime(time.Now()); err != nil {
		return nil, &DelegationError{DelegationEnded, err}
	}
	if own := options.Client.Key.Address(); own != d.Delegate {
		return nil, &DelegationError{DelegationOtherKey, fmt.Errorf("the delegation is for the key %s, not %s", d.Delegate, own)}
	}
	// The owner has named the relay, so a fresh machine need not trust its first answer.
	options.Client.RelayAddress = cmp.Or(options.Client.RelayAddress, d.Audience)
	options.Client.Claims = func() []jwt.Claim { return []jwt.Claim{jwt.StringClaim(delegation.Claim, token)} }
	return &d, nil
}

// checkDelegated refuses a service that d does not allow. d may be nil.
func checkDelegated(d *delegation.Delegation, service string) error {
	if d != nil && !slices.Contains(d.Services, service) {
		return &DelegationError{DelegationOtherService, fmt.Errorf("the delegation does not allow the service %s; it allows %q", service, d.Services)}
	}
	return nil
}

// untilExpiry returns run, which ends with d even while the relay is out of reach. d may be nil.
func untilExpiry(d *delegation.Delegation, run runFunc) runFunc {
	if d == nil {
		return run
	}
	return func(ctx context.Context) error {
		valid, cancel := context.WithDeadline(ctx, d.Expires)
		defer cancel()
		err := run(valid)
		if err == nil && ctx.Err() == nil && valid.Err() != nil {
			return &DelegationError{DelegationEnded, rejection.Errorf(jwt.ReasonExpired, "the delegation expired at %s", d.Expires.Format(time.RFC3339))}
		}
		if refusal, ok := errors.AsType[*tunnel.Refusal](err); ok && (refusal.Code == delegation.CodeRevoked || refusal.Code == delegation.CodeUnusable) {
			return &DelegationError{DelegationEnded, err}
		}
		if wrong, ok := errors.AsType[*client.WrongRelayError](err); ok && wrong.Expected == d.Audience {
			return &DelegationError{DelegationOtherRelay, err}
		}
		return err
	}
}
