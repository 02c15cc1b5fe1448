package relaycmd

import (
	"cmp"
	"fmt"
	"net/http"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/relayflags"
	"heavymeta.art/hvym/internal/server/fleet"
)

func newRelayListCommand(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "list",
		Short:   "List the live relays of a fleet",
		Example: "  hvym relay list --relay ws://localhost:8000",
	}
	caller := relayflags.AddCaller(a, cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		list, err := relayflags.Call[fleet.Listing](cmd.Context(), caller, http.MethodGet, fleet.ListPath, nil)
		if err != nil {
			return err
		}
		if !list.Fleet.IsZero() && !a.JSON {
			a.Notef("Fleet address: %s", list.Fleet)
		}
		rows := [][]string{{"ADDRESS", "REGION", "STATE", "LOAD", "URL"}}
		for _, m := range list.Relays {
			rows = append(rows, []string{m.Address.String(), cmp.Or(m.Region, "-"), string(m.State), fmt.Sprintf("%d/%d", m.Load, m.Capacity), m.URL})
		}
		return a.PrintTable(list, rows)
	}
	return cmd
}
