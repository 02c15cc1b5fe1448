package authcmd

import (
	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
)

func New(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "auth",
		Short:   "Delegate to another key, and sign in",
		Example: `  hvym auth delegate --to "$CI_KEY" --aud "$RELAY"`,
	}
	for _, newCommand := range authCommands {
		cmd.AddCommand(newCommand(a))
	}
	return cmd
}

var authCommands = []func(*command.App) *cobra.Command{
	// Each is in a file auth_*.go.
	newAuthLoginCommand,
	newAuthAssertCommand,
	newAuthVerifyCommand,
	newAuthDaemonCommand,
	newAuthPendingCommand,
	newAuthApproveCommand,
	newAuthRejectCommand,
	newAuthDelegateCommand,
	newAuthRevokeCommand,
	newAuthExchangeCommand,
}
