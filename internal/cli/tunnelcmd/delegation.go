package tunnelcmd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/account/delegation"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/tokenio"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/client"
)

const askForDelegation = "ask the owner for a new one from `hvym auth delegate`"

// tunnelDelegation is --delegation.
type tunnelDelegation struct {
	file string
	delegation.Delegation
}

func (u *tunnelUp) delegationFlag(cmd *cobra.Command) {
	command.ParsedFlag(cmd, &u.delegated.file, "delegation", command.FileKind, "", "serve the URLs of the key that signed this file, or - for stdin", command.ParsePath)
}

// checkDelegation refuses --delegation where it cannot work.
func (u *tunnelUp) checkDelegation(cmd *cobra.Command) error {
	switch {
	case u.delegated.file == "":
		return nil
	case u.name != "":
		return command.WithHint(command.Usagef("--name cannot apply to --delegation: a delegate cannot claim names"),
			"leave it out; once the owner has run `hvym name claim %s`, the name leads to this tunnel", u.name)
	case u.options.Relay.IsZero():
		return command.Usagef("--delegation needs --relay")
	case u.protocol != protocolNative:
		return command.Usagef("--delegation cannot apply to --protocol %s, which has no delegations", u.protocol)
	}
	for _, flag := range []string{"token", "invite"} {
		if cmd.Flags().Changed(flag) {
			return command.Usagef("--delegation cannot apply to --%s; a delegate needs only its key", flag)
		}
	}
	return nil
}

// loadDelegation makes no key, since a new one could not be the delegate.
func (u *tunnelUp) loadDelegation() error {
	token, d, err := tokenio.ReadDelegation(u.app, u.delegated.file)
	if err != nil {
		return err
	}
	if err := d.CheckTime(time.Now()); err != nil {
		return command.WithHint(err, askForDelegation)
	}
	options := &u.options
	if options.Key, err = u.key.Load(); err != nil {
		return err
	}
	if own := options.Key.Address(); own != d.Delegate {
		return command.WithHint(fmt.Errorf("the delegation is for the key %s, not %s", d.Delegate, own), "choose that key with --key")
	}
	for _, service := range options.Services {
		if !slices.Contains(d.Services, service.Name) {
			return command.WithHint(fmt.Errorf("the delegation does not allow the service %s; it allows %q", service.Name, d.Services),
				"name one of those with --service, or "+askForDelegation)
		}
	}
	u.delegated.Delegation = d
	// The owner has named the relay, so a fresh machine need not trust its first answer.
	options.RelayAddress = cmp.Or(options.RelayAddress, d.Audience)
	options.Claims = func() []jwt.Claim { return []jwt.Claim{jwt.StringClaim(delegation.Claim, token)} }
	return nil
}

// limit ends run with the delegation, even while the relay is out of reach.
func (d tunnelDelegation) limit(ctx context.Context, run func(context.Context) error) error {
	if d.file == "" {
		return run(ctx)
	}
	valid, cancel := context.WithDeadline(ctx, d.Expires)
	defer cancel()
	err := run(valid)
	if err == nil && errors.Is(valid.Err(), context.DeadlineExceeded) {
		return command.WithHint(fmt.Errorf("the delegation expired at %s", d.Expires.Format(time.RFC3339)), askForDelegation)
	}
	if refusal, ok := errors.AsType[*tunnel.Refusal](err); ok && (refusal.Code == delegation.CodeRevoked || refusal.Code == delegation.CodeUnusable) {
		return command.WithHint(err, askForDelegation)
	}
	if wrong, ok := errors.AsType[*client.WrongRelayError](err); ok && wrong.Expected == d.Audience {
		// As text, so that the advice on --relay-address is not given.
		return command.WithHint(errors.New(err.Error()), "the delegation is for that address alone; check --relay, or "+askForDelegation)
	}
	return err
}
