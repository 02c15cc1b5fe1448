package signin

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"

	"heavymeta.art/hvym/internal/bridge/sbo"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt/rejection"
)

// ReasonDomain rejects a sign-in from a domain other than the pinned one.
const ReasonDomain rejection.Reason = "domain"

// ErrNoKeys means that a domain lacks hvym's extension to discovery.
var ErrNoKeys = errors.New("does not publish its keys")

// DomainKey asks a domain for the key that signs its bindings.
func (c *Client) DomainKey(ctx context.Context, domain string) (identity.Address, error) {
	p, err := c.Discover(ctx, domain)
	if err != nil {
		return identity.Address{}, err
	}
	if p.Document.DomainKey == "" {
		return identity.Address{}, fmt.Errorf("%s %w", domain, ErrNoKeys)
	}
	return publishedKey(domain, p.Document.DomainKey)
}

// UserKey asks an address's domain for its key.
func (c *Client) UserKey(ctx context.Context, email string) (none identity.Address, err error) {
	_, domain, err := sbo.SplitEmail(email)
	if err != nil {
		return none, err
	}
	p, err := c.Discover(ctx, domain)
	if err != nil {
		return none, err
	}
	if p.Document.UserKeys == "" {
		return none, fmt.Errorf("%s %w", domain, ErrNoKeys)
	}
	var reply sbo.UserKey
	err = p.call(ctx, p.Document.UserKeys, url.Values{"email": {email}}, nil, &reply)
	if status, ok := errors.AsType[*statusError](err); ok && status.code == http.StatusNotFound {
		return none, sbo.ErrUnknownUser
	} else if err != nil {
		return none, err
	}
	return publishedKey(email, reply.PublicKey)
}

func publishedKey(owner, text string) (identity.Address, error) {
	key, err := sbo.ParseKey(text)
	if err != nil {
		err = fmt.Errorf("the key published for %s is unusable: %w", owner, err)
	}
	return key, err
}

// Pinned is an sbo.Keys that accepts one domain. A zero key is asked of Rest.
type Pinned struct {
	Domain       string
	Signer, User identity.Address
	Rest         sbo.Keys
}

// DomainKey rejects every other domain, before any lookup.
func (p Pinned) DomainKey(ctx context.Context, domain string) (identity.Address, error) {
	switch {
	case domain != p.Domain:
		return identity.Address{}, rejection.Errorf(ReasonDomain, "the sign-in is from %s, not %s", domain, p.Domain)
	case p.Signer.IsZero():
		return p.Rest.DomainKey(ctx, domain)
	}
	return p.Signer, nil
}

// UserKey returns the pinned key, if there is one.
func (p Pinned) UserKey(ctx context.Context, email string) (identity.Address, error) {
	if p.User.IsZero() {
		return p.Rest.UserKey(ctx, email)
	}
	return p.User, nil
}
