package invitecmd

import (
	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/account/invite"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/relayflags"
	"heavymeta.art/hvym/internal/cli/tokenio"
)

func newRedeemCommand(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "redeem TOKEN",
		Short: "Use an invite to have a relay admit your key",
		Long: `Use an invite to have a relay admit your key from now on.

TOKEN is the invite, a file that holds it, or - for stdin. Other users of this
machine can see a command line, so prefer the last two.`,
		Example: "  hvym invite redeem invite.txt --relay ws://localhost:8000",
		Args:    command.ArgCount(1, 1),
	}
	caller := relayflags.AddCaller(a, cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		options := &caller.Options
		if options.Relay.IsZero() {
			return command.WithHint(command.Usagef("no relay is set"), "add --relay with the URL of the relay that made the invite")
		}
		token, err := tokenio.ReadInvite(a, args[0])
		if err != nil {
			return err
		}
		if options.Key, err = caller.Key.LoadOrCreate(); err != nil {
			return err
		}
		admission, err := invite.Redeem(cmd.Context(), *options, token)
		if err != nil {
			return relayflags.Advise(relayflags.AdviseOnInvite(err), options)
		}
		return a.ConfirmChange(admission, "Admitted %s as %s", admission.Address, relayflags.MemberRole(admission.Admin))
	}
	return cmd
}
