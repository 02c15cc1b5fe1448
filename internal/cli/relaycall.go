package cli

import (
	"context"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel/client"
	"heavymeta.art/hvym/internal/tunnel/manage"
)

// A relayCaller is the flags of a command that makes management calls.
type relayCaller struct {
	app      *app
	options  client.Options
	key      *keyChoice
	registry *registryFlags
}

func (a *app) relayCallerFlags(cmd *cobra.Command) *relayCaller {
	c := &relayCaller{app: a, key: a.keyFlag(cmd)}
	c.registry = relayFlags(cmd, &c.options)
	return c
}

// connect returns a link, which the caller must close.
func (c *relayCaller) connect(ctx context.Context) (link *client.Link, err error) {
	if c.options.Relay.IsZero() {
		return nil, withHint(usagef("no relay is set"), "add --relay URL, or run `hvym config set relay URL` once")
	}
	if c.options.Key, err = c.key.load(); err != nil {
		return nil, err
	}
	if c.options.Pins, err = c.app.keystore(); err != nil {
		return nil, err
	}
	c.options.OnEvent = func(e client.Event) {
		if e.Kind == client.Pinned {
			c.app.notef("First use of this relay. Its address is now pinned: %s", e.Address)
		}
		if e.Kind == client.Warning {
			c.app.notef("warning: %s", e.Err)
		}
	}
	if link, err = client.DialFirst(ctx, c.options); err != nil {
		return nil, adviseOnRelay(err, &c.options)
	}
	return link, nil
}

// callRelay makes one management call, on a link of its own.
func callRelay[Out any](ctx context.Context, c *relayCaller, method, path string, in any) (out Out, err error) {
	link, err := c.connect(ctx)
	if err != nil {
		return out, err
	}
	defer link.Close()
	if out, err = manage.Call[Out](ctx, link, method, path, in); err != nil {
		return out, adviseOnRelay(err, &c.options)
	}
	return out, nil
}

// addressArgument reads a G... address that was given as an argument.
func addressArgument(text string) (identity.Address, error) {
	address, err := identity.ParseTypedAddress(text)
	if err != nil {
		return address, usageError{err}
	}
	return address, nil
}
