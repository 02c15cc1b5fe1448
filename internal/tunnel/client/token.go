package client

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/tunnel"
)

// ErrTokenInClear means that a bearer token would have to travel unencrypted, where others could copy it.
var ErrTokenInClear = errors.New("a bearer token is sent only over wss, or to this machine")

// checkCredentials refuses what is certain to fail, before anything is sent.
func (c *Client) checkCredentials() error {
	if c.options.Token == "" {
		if c.options.Key.IsZero() {
			return errors.New("a client needs a key or a token")
		}
		return nil
	}
	for _, relay := range c.options.relays() {
		if relay.isUnencrypted() {
			return ErrTokenInClear
		}
	}
	return c.checkTokenNames(c.options.Services)
}

// checkTokenNames refuses a service that the bearer token, if there is one, does not name.
func (c *Client) checkTokenNames(services []Service) error {
	if c.options.Token == "" {
		return nil
	}
	token, err := jwt.PeekTunnel(c.options.Token)
	if err != nil {
		return err
	}
	for _, service := range services {
		if !slices.Contains(token.Services, service.Name) {
			return fmt.Errorf("the token does not name the service %s; it names %q", service.Name, token.Services)
		}
	}
	return nil
}

// maySendToken reports whether the bearer token, if any, was made for the relay to.
// Another relay's operator could use it at the right one.
func (c *Client) maySendToken(to identity.Address) bool {
	return c.options.Token == "" || slices.Contains(c.audience(), to.String())
}

func (c *Client) audience() []string {
	token, err := jwt.PeekTunnel(c.options.Token)
	if err != nil {
		return nil
	}
	return token.Audience
}

// checkAudience returns an error unless the bearer token is for this relay, or for its fleet.
func (active *activeLink) checkAudience(ctx context.Context) error {
	c := active.client
	if c.maySendToken(active.relay) {
		return nil
	}
	fleet, member, err := c.askAddress(ctx)
	switch {
	case err != nil:
		return err
	case member == active.relay && !fleet.IsZero() && c.maySendToken(fleet):
		return nil
	case fleet == active.relay && c.maySendToken(member):
		// Any relay could sign that the audience is its member, and then use the token there.
		return setupError{fmt.Errorf("the token is for %s, a member of the fleet %s; mint it for the fleet, or give the member as the relay's address", member, fleet)}
	}
	return setupError{fmt.Errorf("the token is for %s, but the relay at %s is %s", strings.Join(c.audience(), ", "), c.at.url, active.relay)}
}

// mint returns a token that only this link can use.
func (active *activeLink) mint() (string, error) {
	options := &active.client.options
	services := *active.client.tokenServices.Load()
	claims := []jwt.Claim{active.proof.Claim()}
	if options.Claims != nil {
		claims = append(claims, options.Claims()...)
	}
	return jwt.MintTunnel(options.Key, jwt.TunnelRequest{
		Audience:   active.audience,
		Services:   services,
		NoServices: len(services) == 0,
		TTL:        options.TokenTTL,
		Now:        options.Now(),
		Claims:     claims,
	})
}

// token returns the token that opens the link: the bearer token, or a newly minted one.
func (active *activeLink) token(ctx context.Context) (token string, err error) {
	if bearer := active.client.options.Token; bearer != "" {
		return bearer, active.checkAudience(ctx)
	}
	if active.proof, err = tunnel.NewProof(); err != nil {
		return "", err
	}
	return active.mint()
}
