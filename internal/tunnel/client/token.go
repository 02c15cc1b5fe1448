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

// ErrTokenInClear refuses to send a bearer token where others could copy it.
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
		if relay.inClear() {
			return ErrTokenInClear
		}
	}
	token, err := jwt.PeekTunnel(c.options.Token)
	if err != nil {
		return err
	}
	for _, service := range c.options.Services {
		if !slices.Contains(token.Services, service.Name) {
			return fmt.Errorf("the token does not name the service %s; it names %q", service.Name, token.Services)
		}
	}
	return nil
}

// mayShowToken keeps a bearer token from a relay that it was not made for,
// whose operator could use it at the right one.
func (c *Client) mayShowToken(to identity.Address) bool {
	return c.options.Token == "" || slices.Contains(c.audience(), to.String())
}

func (c *Client) audience() []string {
	token, err := jwt.PeekTunnel(c.options.Token)
	if err != nil {
		return nil
	}
	return token.Audience
}

// checkAudience also accepts a token for the fleet of the expected member.
func (s *activeLink) checkAudience(ctx context.Context) error {
	c := s.client
	if c.mayShowToken(s.relay) {
		return nil
	}
	fleet, member, err := c.askAddress(ctx)
	switch {
	case err != nil:
		return err
	case member == s.relay && !fleet.IsZero() && c.mayShowToken(fleet):
		return nil
	case fleet == s.relay && c.mayShowToken(member):
		// Any relay could sign that the audience is its member, and then use the token there.
		return setupError{fmt.Errorf("the token is for %s, a member of the fleet %s; mint it for the fleet, or give the member as the relay's address", member, fleet)}
	}
	return setupError{fmt.Errorf("the token is for %s, but the relay at %s is %s", strings.Join(c.audience(), ", "), c.at.url, s.relay)}
}

// mint returns a token that only this session's link can use.
func (s *activeLink) mint() (string, error) {
	options := &s.client.options
	services := make([]string, len(options.Services))
	for i, service := range options.Services {
		services[i] = service.Name
	}
	claims := []jwt.Claim{s.proof.Claim()}
	if options.Claims != nil {
		claims = append(claims, options.Claims()...)
	}
	return jwt.MintTunnel(options.Key, jwt.TunnelRequest{
		Audience:   s.audience,
		Services:   services,
		NoServices: len(services) == 0,
		TTL:        options.TokenTTL,
		Now:        options.Now(),
		Claims:     claims,
	})
}

// token returns what the session opens its link with.
func (s *activeLink) token(ctx context.Context) (token string, err error) {
	if bearer := s.client.options.Token; bearer != "" {
		return bearer, s.checkAudience(ctx)
	}
	if s.proof, err = tunnel.NewProof(); err != nil {
		return "", err
	}
	return s.mint()
}
