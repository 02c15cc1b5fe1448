package cli

import (
	"errors"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/account/invite"
	"heavymeta.art/hvym/internal/text/textin"
	"heavymeta.art/hvym/internal/tunnel"
)

func newInviteRedeemCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "redeem TOKEN",
		Short: "Become a member of a relay",
		Long: `TOKEN is the invite, a file that holds it, or - for stdin. Other users of this
machine can see a command line, so prefer the last two.`,
		Example: "  hvym invite redeem invite.txt --relay ws://localhost:8000",
		Args:    argCount(1, 1),
	}
	caller := a.relayCallerFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		options := &caller.options
		if options.Relay.IsZero() {
			return withHint(usagef("no relay is set"), "add --relay with the URL of the relay that made the invite")
		}
		token, err := a.readInvite(args[0])
		if err != nil {
			return err
		}
		if options.Key, err = caller.key.loadOrCreate(); err != nil {
			return err
		}
		admission, err := invite.Redeem(cmd.Context(), *options, token)
		if err != nil {
			return adviseOnRelay(adviseOnInvite(err), options)
		}
		return a.confirmChange(admission, "Admitted %s as %s", admission.Address, memberRole(admission.Admin))
	}
	return cmd
}

// readInvite takes an invite, its file, or - for stdin. Its errors never repeat an invite.
func (a *app) readInvite(source string) (token string, err error) {
	token = textin.Token(source)
	if _, notToken := invite.Issuer(token); notToken != nil && (source == "-" || fileExists(source)) {
		if token, err = a.readTokenFile(source); err != nil {
			return "", err
		}
	}
	if _, err := invite.Issuer(token); err != nil {
		return "", withHint(errors.New("that is neither an invite nor a file with one"), "copy all that `hvym invite create` printed")
	}
	return token, nil
}

func refusesInvite(err error) bool {
	refusal, ok := errors.AsType[*tunnel.Refusal](err)
	return ok && refusal.Code == invite.CodeRefused
}

func adviseOnInvite(err error) error {
	switch {
	case refusesInvite(err):
		return withHint(err, "it may be expired, used, revoked or for another key; ask the relay's admin for a new one")
	case errors.Is(err, invite.ErrOtherRelay):
		return withHint(err, "check --relay with whoever gave you the invite")
	}
	return err
}
