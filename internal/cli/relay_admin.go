package cli

import (
	"context"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/server/admin"
	"heavymeta.art/hvym/internal/text/printable"
)

func newRelayStatusCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "status",
		Short:   "Show a relay's figures and bans",
		Example: "  hvym relay status --key relay --relay ws://localhost:8000",
	}
	caller := a.relayCallerFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		status, err := callRelay[admin.Status](cmd.Context(), caller, http.MethodGet, admin.StatusPath, nil)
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
		a.noteOneMember(status.Members)
		return a.printTable(status, rows)
	}
	return cmd
}

func newRelayTunnelsCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "tunnels",
		Short:   "List a relay's live tunnels, with each key's traffic this month",
		Example: "  hvym relay tunnels --key relay --relay ws://localhost:8000",
	}
	caller := a.relayCallerFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		list, err := callRelay[admin.Tunnels](cmd.Context(), caller, http.MethodGet, admin.TunnelsPath, nil)
		if err != nil {
			return err
		}
		rows := [][]string{{"ADDRESS", "SERVICE", "KIND", "SOURCE", "SINCE", "TRAFFIC"}}
		for _, t := range list.Tunnels {
			rows = append(rows, []string{
				t.Address.String(), t.Service, string(t.Kind), t.Source.String(), t.Since.Format(time.RFC3339), printable.Size(t.Usage.Bytes),
			})
		}
		a.noteOneMember(list.Members)
		return a.printTable(list, rows)
	}
	return cmd
}

// newAddressCallCommand returns a command that makes a management call about one address.
func newAddressCallCommand(a *app, path, short string, run func(context.Context, *relayCaller, identity.Address) error) *cobra.Command {
	cmd := &cobra.Command{
		Use:               lastWord(path) + " ADDRESS",
		Short:             short,
		Example:           "  hvym " + path + ` "$(hvym key address)" --key relay --relay ws://localhost:8000`,
		Args:              argCount(1, 1),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	caller := a.relayCallerFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		address, err := addressArgument(args[0])
		if err != nil {
			return err
		}
		return run(cmd.Context(), caller, address)
	}
	return cmd
}

func lastWord(text string) string { return text[strings.LastIndexByte(text, ' ')+1:] }

func newRelayKickCommand(a *app) *cobra.Command {
	return newAddressCallCommand(a, "relay kick", "End a key's links; it may connect again",
		func(ctx context.Context, caller *relayCaller, address identity.Address) error {
			ended, err := callRelay[admin.Ended](ctx, caller, http.MethodPost, admin.KickPath+address.String(), nil)
			if err != nil {
				return err
			}
			return a.confirmEnded("Kicked", ended)
		})
}

func newRelayBanCommand(a *app) *cobra.Command {
	var body admin.Reason
	cmd := newAddressCallCommand(a, "relay ban", "End a key's links, and keep it out",
		func(ctx context.Context, caller *relayCaller, address identity.Address) error {
			ended, err := callRelay[admin.Ended](ctx, caller, http.MethodPut, admin.BansPath+address.String(), body)
			if err != nil {
				return err
			}
			return a.confirmEnded("Banned", ended)
		})
	cmd.Flags().StringVar(&body.Reason, "reason", "", "the `TEXT` that the key's holder is told")
	return cmd
}

func newRelayUnbanCommand(a *app) *cobra.Command {
	return newAddressCallCommand(a, "relay unban", "Lift a ban",
		func(ctx context.Context, caller *relayCaller, address identity.Address) error {
			unconfirmed, err := changeEverywhere(ctx, caller, http.MethodDelete, admin.BansPath+address.String(), nil)
			if err != nil {
				return err
			}
			return a.confirmChange(changedAddress{address, unconfirmed}, "Lifted the ban on %s", address)
		})
}
