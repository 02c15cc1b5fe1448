package signin

import (
	"context"
	"errors"
	"fmt"
	"time"

	"heavymeta.art/hvym/internal/bridge/sbo"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/netx/backoff"
)

const maxWaitSeconds = 15 * 60

var pollBackoff = backoff.Policy{First: 100 * time.Millisecond, Max: 2 * time.Second}

var errNotApproved = errors.New("the request expired before it was approved; log in again")

// Login gets a new session from the address's domain. If the domain does not
// approve at once, pending is called with the page at which the user does.
func (c *Client) Login(ctx context.Context, user identity.Key, email string, lifetime time.Duration, pending func(uri string)) (*Session, error) {
	name, domain, err := sbo.SplitEmail(email)
	if err != nil {
		return nil, err
	}
	email = name + "@" + domain
	ephemeral := identity.GenerateKey()
	delegation, err := sbo.SignDelegation(user, ephemeral.Address(), time.Now(), lifetime)
	if err != nil {
		return nil, err
	}
	provider, err := c.Discover(ctx, domain)
	if err != nil {
		return nil, err
	}
	request, err := provider.Request(ctx, sbo.SessionRequest{
		Email: email, EphemeralPublicKey: sbo.FormatKey(ephemeral.Address()), UserDelegation: delegation,
	})
	if err != nil {
		return nil, err
	}
	binding, err := provider.await(ctx, request, pending)
	if err != nil {
		return nil, err
	}
	session, err := NewSession(email, binding, ephemeral, time.Now())
	if err == nil && session.User != user.Address() {
		err = errors.New("it holds another key's delegation")
	}
	if err != nil {
		return nil, fmt.Errorf("%s gave an unusable binding: %w", domain, err)
	}
	return session, nil
}

func (p *Provider) await(ctx context.Context, request sbo.SessionResponse, pending func(string)) (string, error) {
	seconds := request.ExpiresIn
	if seconds <= 0 || seconds > maxWaitSeconds {
		seconds = maxWaitSeconds
	}
	expired := time.After(time.Duration(seconds) * time.Second)
	for polls := 0; ; polls++ {
		switch reply, err := p.Poll(ctx, request.RequestID); {
		case err != nil:
			return "", err
		case reply.Status == sbo.StatusComplete:
			return reply.SessionBinding, nil
		case reply.Status == sbo.StatusExpired:
			return "", errNotApproved
		case reply.Status != sbo.StatusPending:
			return "", fmt.Errorf("%s gave the unknown status %.40q", p.origin.Host, reply.Status)
		}
		if polls == 0 && pending != nil {
			pending(request.VerificationURI)
		}
		select {
		case <-ctx.Done():
			return "", ctx.Err()
		case <-expired:
			return "", errNotApproved
		case <-time.After(pollBackoff.Delay(polls)):
		}
	}
}
