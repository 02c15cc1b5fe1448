package relaycmd

import (
	"time"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/bridge/openziti"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/relayflags"
)

func newRelayRotateExchangeKeyCommand(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "rotate-exchange-key",
		Short:   "Replace the key that signs tokens for OpenZiti",
		Long:    "Replace the key with which a relay signs the tokens of hvym auth exchange, for\nOpenZiti. The old key stays published until its tokens have expired.",
		Example: "  hvym relay rotate-exchange-key --key relay --relay ws://localhost:8000",
	}
	caller := relayflags.AddCaller(a, cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		rotation, err := relayflags.CallExchange[openziti.Rotation](cmd.Context(), caller, openziti.RotatePath)
		if err != nil {
			return err
		}
		rows := [][]string{{"signing", rotation.ID}}
		if rotation.RetiredID != "" {
			rows = append(rows, []string{"retired", rotation.RetiredID + ", published until " + rotation.RetiredExpires.Format(time.RFC3339)})
		}
		return a.PrintTable(rotation, rows)
	}
	return cmd
}
