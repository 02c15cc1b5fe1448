package authcmd

import (
	"fmt"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/bridge/openziti"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/relayflags"
	"heavymeta.art/hvym/internal/text/printable"
)

func newExchangeCommand(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "exchange",
		Short: "Get a short-lived ES256 token from a relay, to log in to OpenZiti",
		Long: `Proves your key to a relay that admits it, and prints a token that the relay has
signed, with your address as its subject. Whoever holds the token can use it.`,
		Example: "  hvym auth exchange --relay ws://localhost:8000",
	}
	caller := relayflags.AddCaller(a, cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		grant, err := relayflags.CallExchange[openziti.Grant](cmd.Context(), caller, openziti.TokenPath)
		if err != nil {
			return err
		}
		if a.JSON {
			return a.PrintJSON(grant)
		}
		_, err = fmt.Fprintln(a.Stdout, printable.Text(grant.Token))
		return err
	}
	return cmd
}
