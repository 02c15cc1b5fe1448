package tokencmd

import (
	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
)

func New(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "token",
		Short:   "Mint, verify, inspect and open tokens",
		Example: `  hvym token mint --aud "$RELAY" | hvym token verify --aud "$RELAY"`,
	}
	cmd.AddCommand(newTokenMintCommand(a), newTokenVerifyCommand(a), newTokenInspectCommand(a), newTokenCheckCommand(a),
		newTokenOpenCommand(a), newTokenAttenuateCommand(a))
	return cmd
}
