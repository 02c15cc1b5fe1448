package relaycmd

import (
	"context"
	"net/http"
	"time"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/account/invite"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/relayflags"
	"heavymeta.art/hvym/internal/identity"
)

func newRelayMembersCommand(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "members",
		Short:   "List the keys that invites have admitted, or remove one",
		Example: "  hvym relay members --key relay --relay ws://localhost:8000",
		Args:    command.NoSubcommand,
	}
	caller := relayflags.AddCaller(a, cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		list, err := relayflags.Call[invite.Members](cmd.Context(), caller, http.MethodGet, invite.MembersPath, nil)
		if err != nil {
			return err
		}
		rows := [][]string{{"ADDRESS", "ROLE", "SINCE", "INVITED BY"}}
		for _, m := range list.Members {
			rows = append(rows, []string{m.Address, relayflags.MemberRole(m.Admin), m.At.Format(time.RFC3339), m.By.String()})
		}
		return a.PrintTable(list, rows)
	}
	cmd.AddCommand(newAddressCallCommand(a, "relay members rm", "Remove a key that an invite admitted, and close the connections that relied on it",
		func(ctx context.Context, caller *relayflags.Caller, address identity.Address) error {
			unconfirmed, err := relayflags.ChangeEverywhere(ctx, caller, http.MethodDelete, invite.MembersPath+"/"+address.String(), nil)
			if err != nil {
				return err
			}
			return a.ConfirmChange(relayflags.ChangedAddress{Address: address, Unconfirmed: unconfirmed}, "Removed %s", address)
		}))
	return cmd
}
