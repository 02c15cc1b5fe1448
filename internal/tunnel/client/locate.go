package client

import (
	"context"
	"errors"
	"fmt"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel"
)

// ErrNoAnswer marks the errors of a Locator after which a later attempt could succeed.
var ErrNoAnswer = errors.New("no answer")

// A Locator says where the clients of a relay go now, and the address of the
// relay there, which differs if that has taken over. It is asked before each attempt.
type Locator func(ctx context.Context, relay identity.Address) (RelayURL, identity.Address, error)

// NeedsLocator reports whether any of the relays is named by its address.
func (o *Options) NeedsLocator() bool {
	for _, relay := range o.relays() {
		if !relay.lookup.IsZero() {
			return true
		}
	}
	return false
}

// locate gives c.at a URL, if it has only an address.
func (c *Client) locate(ctx context.Context) error {
	given := c.at.url
	if given.lookup.IsZero() {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, c.options.HandshakeTimeout)
	defer cancel()
	url, address, err := c.options.Locate(ctx, given.lookup)
	switch {
	case errors.Is(err, ErrNoAnswer):
		return err
	case err != nil:
		return setupError{err}
	case c.options.Token != "" && url.isUnencrypted():
		return setupError{fmt.Errorf("%s is at %s: %w", address, url, ErrTokenInClear)}
	}
	c.at = candidate{url: url, located: address, given: given}
	// If the user gave an address, it must be this relay's, or its fleet's.
	if want := c.options.RelayAddress; !want.IsZero() && want != address {
		fleet, member, err := c.askAddress(ctx)
		if err != nil {
			return err
		} else if fleet != want || member != address {
			return setupError{fmt.Errorf("%s leads to the relay %s, but only %s is allowed", given, address, want)}
		}
	}
	return nil
}

// isUnencrypted reports whether others could read a request to r.
func (r RelayURL) isUnencrypted() bool {
	return r.lookup.IsZero() && !r.secure && !tunnel.IsLoopback(r.host)
}
