package relayflags

import (
	"context"
	"errors"
	"net/http"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/client"
	"heavymeta.art/hvym/internal/tunnel/manage"
)

// A Caller holds the flags of a command that makes management calls.
type Caller struct {
	App      *command.App
	Options  client.Options
	Key      *command.KeyChoice
	Registry *RegistryFlags
}

// AddCaller adds the flags for the key and the relay to cmd.
func AddCaller(a *command.App, cmd *cobra.Command) *Caller {
	c := &Caller{App: a, Key: a.KeyFlag(cmd)}
	c.Registry = Add(cmd, &c.Options)
	return c
}

// Prepare completes Options with the key and the pins.
func (c *Caller) Prepare() (err error) {
	if c.Options.Relay.IsZero() {
		return command.WithHint(command.Usagef("no relay is set"), "add --relay URL, or run `hvym config set relay URL` once")
	}
	if c.Options.Key, err = c.Key.Load(); err != nil {
		return err
	}
	if c.Options.Pins, err = c.App.Keystore(); err != nil {
		return err
	}
	c.Options.OnEvent = func(e client.Event) {
		if e.Kind == client.Pinned {
			c.App.Notef("First use of this relay. Its address is now pinned: %s", e.Address)
		}
		if e.Kind == client.Warning {
			c.App.Notef("warning: %s", e.Err)
		}
	}
	return nil
}

// Connect returns a link, which the caller must close.
func (c *Caller) Connect(ctx context.Context) (link *client.Link, err error) {
	if err := c.Prepare(); err != nil {
		return nil, err
	}
	if link, err = client.DialFirst(ctx, c.Options); err != nil {
		return nil, Advise(err, &c.Options)
	}
	return link, nil
}

// Call makes one management call, on a link of its own.
func Call[Out any](ctx context.Context, c *Caller, method, path string, in any) (out Out, err error) {
	link, err := c.Connect(ctx)
	if err != nil {
		return out, err
	}
	defer link.Close()
	if out, err = manage.Call[Out](ctx, link, method, path, in); err != nil {
		return out, adviseOnCall(Advise(err, &c.Options), path)
	}
	return out, nil
}

// AddressArgument reads a G... address that was given as an argument.
func AddressArgument(text string) (identity.Address, error) {
	address, err := identity.ParseTypedAddress(text)
	if err != nil {
		return address, command.AsUsage(err)
	}
	return address, nil
}

// CallExchange makes a call of the OpenZiti token exchange, with a hint if the relay does not offer it.
func CallExchange[Out any](ctx context.Context, caller *Caller, path string) (Out, error) {
	out, err := Call[Out](ctx, caller, http.MethodPost, path, nil)
	if refusal, ok := errors.AsType[*tunnel.Refusal](err); ok && refusal.Code == tunnel.CodeUnsupported {
		err = command.WithHint(refusal, "its operator turns the exchange on with `hvym serve --exchange-audience TEXT`")
	}
	return out, err
}
