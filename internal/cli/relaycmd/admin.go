package relaycmd

import (
	"context"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/relayflags"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/server/admin"
	"heavymeta.art/hvym/internal/text/printable"
)

func newRelayStatusCommand(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "status",
		Short:   "Show a relay's statistics and bans",
		Example: "  hvym relay status --key relay --relay ws://localhost:8000",
	}
	caller := relayflags.AddCaller(a, cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		status, err := relayflags.Call[admin.Status](cmd.Context(), caller, http.MethodGet, admin.StatusPath, nil)
		if err != nil {
			return err
		}
		rows := [][]string{
			{"url", status.URL}, {"address", status.Address.String()}, {"version", status.Version},
			{"started", status.Started.Format(time.RFC3339)}, {"links", fmt.Sprint(status.Links)}, {"tunnels", fmt.Sprint(status.Tunnels)},
			{"requests", fmt.Sprint(status.Requests)}, {"traffic", printable.Size(status.Bytes)},
		}
		for _, address := range slices.Sorted(maps.Keys(status.Bans)) {
			rows = append(rows, []string{"banned", address + " " + status.Bans[address].Reason})
		}
		for _, problem := range status.Problems {
			rows = append(rows, []string{"problem", problem})
		}
		relayflags.NoteOneMember(a, status.Members)
		return a.PrintTable(status, rows)
	}
	return cmd
}

func newRelayTunnelsCommand(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "tunnels",
		Short:   "List a relay's live tunnels, with each key's traffic this month",
		Example: "  hvym relay tunnels --key relay --relay ws://localhost:8000",
	}
	caller := relayflags.AddCaller(a, cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		list, err := relayflags.Call[admin.Tunnels](cmd.Context(), caller, http.MethodGet, admin.TunnelsPath, nil)
		if err != nil {
			return err
		}
		rows := [][]string{{"ADDRESS", "SERVICE", "KIND", "SOURCE", "SINCE", "TRAFFIC"}}
		for _, t := range list.Tunnels {
			rows = append(rows, []string{
				t.Address.String(), t.Service, string(t.Kind), t.Source.String(), t.Since.Format(time.RFC3339), printable.Size(t.Usage.Bytes),
			})
		}
		relayflags.NoteOneMember(a, list.Members)
		return a.PrintTable(list, rows)
	}
	return cmd
}

// newAddressCallCommand returns a command that makes a management call about one address.
func newAddressCallCommand(a *command.App, path, short string, run func(context.Context, *relayflags.Caller, identity.Address) error) *cobra.Command {
	cmd := &cobra.Command{
		Use:               lastWord(path) + " ADDRESS",
		Short:             short,
		Example:           "  hvym " + path + ` "$(hvym key address)" --key relay --relay ws://localhost:8000`,
		Args:              command.ArgCount(1, 1),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	caller := relayflags.AddCaller(a, cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		address, err := relayflags.AddressArgument(args[0])
		if err != nil {
			return err
		}
		return run(cmd.Context(), caller, address)
	}
	return cmd
}

func lastWord(text string) string { return text[strings.LastIndexByte(text, ' ')+1:] }

func newRelayKickCommand(a *command.App) *cobra.Command {
	return newAddressCallCommand(a, "relay kick", "Close a key's connections to a relay; it may connect again",
		func(ctx context.Context, caller *relayflags.Caller, address identity.Address) error {
			ended, err := relayflags.Call[admin.Ended](ctx, caller, http.MethodPost, admin.KickPath+address.String(), nil)
			if err != nil {
				return err
			}
			return relayflags.ConfirmEnded(a, "Kicked", ended)
		})
}

func newRelayBanCommand(a *command.App) *cobra.Command {
	var body admin.Reason
	cmd := newAddressCallCommand(a, "relay ban", "Close a key's connections to a relay, and keep it out",
		func(ctx context.Context, caller *relayflags.Caller, address identity.Address) error {
			ended, err := relayflags.Call[admin.Ended](ctx, caller, http.MethodPut, admin.BansPath+address.String(), body)
			if err != nil {
				return err
			}
			return relayflags.ConfirmEnded(a, "Banned", ended)
		})
	cmd.Flags().StringVar(&body.Reason, "reason", "", "the `TEXT` that the key's holder is told")
	return cmd
}

func newRelayUnbanCommand(a *command.App) *cobra.Command {
	return newAddressCallCommand(a, "relay unban", "Lift a ban",
		func(ctx context.Context, caller *relayflags.Caller, address identity.Address) error {
			unconfirmed, err := relayflags.ChangeEverywhere(ctx, caller, http.MethodDelete, admin.BansPath+address.String(), nil)
			if err != nil {
				return err
			}
			return a.ConfirmChange(relayflags.ChangedAddress{Address: address, Unconfirmed: unconfirmed}, "Lifted the ban on %s", address)
		})
}
