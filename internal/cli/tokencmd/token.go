// Package tokencmd is `hvym token`, with a file for each subcommand. Start at New.
package tokencmd

import (
	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
)

// New returns `hvym token` with its subcommands.
func New(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "token",
		Short:   "Mint, verify, inspect and open tokens",
		Example: `  hvym token mint --aud "$RELAY" | hvym token verify --aud "$RELAY"`,
	}
	cmd.AddCommand(newMintCommand(a), newVerifyCommand(a), newInspectCommand(a), newCheckCommand(a),
		newOpenCommand(a), newAttenuateCommand(a))
	return cmd
}
