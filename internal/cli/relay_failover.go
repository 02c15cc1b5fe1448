package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/stellar/chainregistry"
	"heavymeta.art/hvym/internal/stellar/soroban"
)

func newRelayFailoverCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "failover FAILED",
		Short: "Take over the clients of a failed relay, on chain",
		Long: `Names your relay in the registry as the successor of one whose heartbeat is stale.
Clients that gave --relay FAILED then come to yours, until that one is back.
Your relay's key signs, and pays the fee.`,
		Example:           `  hvym relay failover "$FAILED" --registry-contract "$REGISTRY" --soroban-rpc "$RPC" --soroban-network testnet`,
		Args:              argCount(1, 1),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	registry, keyChoice := addRegistryFlags(cmd), a.relayKeyFlag(cmd)
	registry.chain.addMaxFee(cmd)
	registry.chain.addYes(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		failed, err := addressArgument(args[0])
		if err != nil {
			return err
		}
		if _, err := registry.open(); err != nil {
			return err
		}
		key, err := keyChoice.load()
		if err != nil {
			return err
		}
		self := key.Address()
		if self == failed {
			return withHint(usagef("a relay cannot take over from itself"), "sign with the key of the relay that takes over")
		}
		call := chainregistry.Failover(failed, self)
		receipt, err := a.transact(cmd.Context(), registry.chain, key, contractCall{
			summary: fmt.Sprintf("Take over from %s", failed), contract: registry.contract, function: call.Function, args: call.Args,
		})
		if err = chainregistry.Explain(err); err != nil {
			if hint := registryHint(err, self); hint != "" {
				return withHint(err, "%s", hint)
			}
			return err
		}
		return a.confirmChange(struct {
			Failed    identity.Address `json:"failed"`
			Successor identity.Address `json:"successor"`
			soroban.Receipt
		}{failed, self, receipt}, "%s has taken over from %s, for %s", self, failed, receipt.Charged)
	}
	return cmd
}
