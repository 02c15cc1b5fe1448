package cli

import (
	"time"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/bridge/openziti"
)

func newRelayRotateExchangeKeyCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "rotate-exchange-key",
		Short:   "Replace the key that signs exchange tokens",
		Long:    "The old key stays published until its tokens have expired.",
		Example: "  hvym relay rotate-exchange-key --key relay --relay ws://localhost:8000",
	}
	caller := a.relayCallerFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		rotation, err := callExchange[openziti.Rotation](cmd.Context(), caller, openziti.RotatePath)
		if err != nil {
			return err
		}
		rows := [][]string{{"signing", rotation.ID}}
		if rotation.RetiredID != "" {
			rows = append(rows, []string{"retired", rotation.RetiredID + ", published until " + rotation.RetiredExpires.Format(time.RFC3339)})
		}
		return a.printTable(rotation, rows)
	}
	return cmd
}
