// Package authcmd is `hvym auth`: SBO sign-in, tunnel delegations and the OpenZiti token exchange.
// Start at New.
package authcmd

import (
	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
)

// New returns `hvym auth` with its subcommands.
func New(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "auth",
		Short:   "Sign in to apps with your key, or let another key serve your URLs",
		Example: `  hvym auth delegate --to "$CI_KEY" --aud "$RELAY"`,
	}
	for _, newCommand := range authCommands {
		cmd.AddCommand(newCommand(a))
	}
	return cmd
}

var authCommands = []func(*command.App) *cobra.Command{
	newLoginCommand,
	newAssertCommand,
	newVerifyCommand,
	newDaemonCommand,
	newPendingCommand,
	newApproveCommand,
	newRejectCommand,
	newDelegateCommand,
	newRevokeCommand,
	newExchangeCommand,
}
