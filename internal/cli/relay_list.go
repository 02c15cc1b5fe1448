package cli

import (
	"cmp"
	"fmt"
	"net/http"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/server/fleet"
)

func newRelayListCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "list",
		Short:   "List the live relays of a fleet",
		Example: "  hvym relay list --relay ws://localhost:8000",
	}
	caller := a.relayCallerFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		list, err := callRelay[fleet.Listing](cmd.Context(), caller, http.MethodGet, fleet.ListPath, nil)
		if err != nil {
			return err
		}
		if !list.Fleet.IsZero() && !a.json {
			a.notef("Fleet address: %s", list.Fleet)
		}
		rows := [][]string{{"ADDRESS", "REGION", "STATE", "LOAD", "URL"}}
		for _, m := range list.Relays {
			rows = append(rows, []string{m.Address.String(), cmp.Or(m.Region, "-"), string(m.State), fmt.Sprintf("%d/%d", m.Load, m.Capacity), m.URL})
		}
		return a.printTable(list, rows)
	}
	return cmd
}
