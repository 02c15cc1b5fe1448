package relaycmd

import (
	"fmt"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/relayflags"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/stellar/chainregistry"
	"heavymeta.art/hvym/internal/stellar/soroban"
)

func newRelayFailoverCommand(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "failover FAILED",
		Short: "Take over the clients of a failed relay, on chain",
		Long: `The registry is a contract on the Stellar network that lists relays. This command
names your relay there as the successor of one that has stopped sending heartbeats.
Clients that gave --relay FAILED then come to yours, until that one is back.
Your relay's key signs, and pays the fee.`,
		Example:           `  hvym relay failover "$FAILED" --registry-contract "$REGISTRY" --soroban-rpc "$RPC" --soroban-network testnet`,
		Args:              command.ArgCount(1, 1),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	registry, keyChoice := relayflags.AddRegistryFlags(cmd), a.RelayKeyFlag(cmd)
	registry.Chain.AddMaxFee(cmd)
	registry.Chain.AddYes(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		failed, err := relayflags.AddressArgument(args[0])
		if err != nil {
			return err
		}
		if _, err := registry.Open(); err != nil {
			return err
		}
		key, err := keyChoice.Load()
		if err != nil {
			return err
		}
		self := key.Address()
		if self == failed {
			return command.WithHint(command.Usagef("a relay cannot take over from itself"), "sign with the key of the relay that takes over")
		}
		call := chainregistry.Failover(failed, self)
		receipt, err := relayflags.Transact(cmd.Context(), a, registry.Chain, key, relayflags.ContractCall{
			Summary: fmt.Sprintf("Take over from %s", failed), Contract: registry.Contract, Function: call.Function, Args: call.Args,
		})
		if err = chainregistry.Explain(err); err != nil {
			if hint := relayflags.RegistryHint(err, self); hint != "" {
				return command.WithHint(err, "%s", hint)
			}
			return err
		}
		return a.ConfirmChange(struct {
			Failed    identity.Address `json:"failed"`
			Successor identity.Address `json:"successor"`
			soroban.Receipt
		}{failed, self, receipt}, "%s has taken over from %s, for %s", self, failed, receipt.Charged)
	}
	return cmd
}
