// Package relaycmd is `hvym relay`: the commands that inspect and manage a relay. Start at [New].
package relaycmd

import (
	"fmt"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/relayflags"
)

// New returns the command, with its subcommands.
func New(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "relay",
		Short: "Manage relays",
		Long: "Watch and manage a running relay, or a fleet: several relays that act as one.\n\n" + `All subcommands but list, failover, forget and copy-store need the key of an
admin: one given to ` + "`serve --admin`" + `, or the relay's own.`,
		Example: "  hvym relay status --key relay --relay ws://localhost:8000",
	}
	cmd.AddCommand(
		newRelayStatusCommand(a),
		newRelayListCommand(a),
		newRelayTunnelsCommand(a),
		newRelayMembersCommand(a),
		newRelayKickCommand(a),
		newRelayBanCommand(a),
		newRelayUnbanCommand(a),
		newRelayRotateExchangeKeyCommand(a),
		newRelayFailoverCommand(a),
		newRelayForgetCommand(a),
		newRelayCopyStoreCommand(a),
	)
	return cmd
}

func newRelayForgetCommand(a *command.App) *cobra.Command {
	return &cobra.Command{
		Use:   "forget URL",
		Short: "Clear the address pinned for a relay",
		Long: `hvym remembers (pins) a relay's G... address on first use, and refuses a relay
that later has another. Clear the pin only when the operator confirms that
the key has changed.`,
		Example:           "  hvym relay forget wss://relay.example.com",
		Args:              command.ArgCount(1, 1),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(_ *cobra.Command, args []string) error {
			relay, err := relayflags.ParseRelayURL(args[0])
			if err != nil {
				return command.AsUsage(err)
			}
			store, err := a.Keystore()
			if err != nil {
				return err
			}
			forgotten, err := store.Forget(relay.String())
			if err != nil {
				return err
			}
			if !forgotten {
				return command.WithHint(fmt.Errorf("no address is pinned for %s", relay), "check the scheme, the port and the path; a bare host means wss")
			}
			return a.ConfirmChange(map[string]string{"relay": relay.String()}, "Forgot the address of %s", relay)
		},
	}
}
