package cli

import (
	"context"
	"net/http"
	"time"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/account/invite"
	"heavymeta.art/hvym/internal/identity"
)

func newRelayMembersCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "members",
		Short:   "List the keys that invites have admitted, or remove one",
		Example: "  hvym relay members --key relay --relay ws://localhost:8000",
		Args:    noSubcommand,
	}
	caller := a.relayCallerFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		list, err := callRelay[invite.Members](cmd.Context(), caller, http.MethodGet, invite.MembersPath, nil)
		if err != nil {
			return err
		}
		rows := [][]string{{"ADDRESS", "ROLE", "SINCE", "INVITED BY"}}
		for _, m := range list.Members {
			rows = append(rows, []string{m.Address, memberRole(m.Admin), m.At.Format(time.RFC3339), m.By.String()})
		}
		return a.printTable(list, rows)
	}
	cmd.AddCommand(newAddressCallCommand(a, "relay members rm", "Take back what an invite gave, and end the links that relied on it",
		func(ctx context.Context, caller *relayCaller, address identity.Address) error {
			unconfirmed, err := changeEverywhere(ctx, caller, http.MethodDelete, invite.MembersPath+"/"+address.String(), nil)
			if err != nil {
				return err
			}
			return a.confirmChange(changedAddress{address, unconfirmed}, "Removed %s", address)
		}))
	return cmd
}
