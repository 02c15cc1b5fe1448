package cli

import (
	"context"

	"github.com/spf13/cobra"
	"github.com/stellar/go-stellar-sdk/xdr"

	"heavymeta.art/hvym/internal/account/names"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/stellar/chainnames"
	"heavymeta.art/hvym/internal/stellar/soroban"
)

// A nameRegistry is where names are kept, as one key sees it.
type nameRegistry interface {
	// Claim takes a zero target to mean the key itself.
	Claim(ctx context.Context, name string, target identity.Address) (names.Record, error)
	Resolve(ctx context.Context, name string) (names.Record, error)
	Transfer(ctx context.Context, name string, to identity.Address) (names.Record, error)
	List(ctx context.Context) (names.List, error)
	Release(ctx context.Context, name string) error
}

// nameRegistryFlags adds the flags that choose a registry. What it returns calls use with that registry.
func (a *app) nameRegistryFlags(cmd *cobra.Command) func(ctx context.Context, use func(nameRegistry) error) error {
	caller := a.relayCallerFlags(cmd)
	chain := caller.registry.chain
	var contract soroban.Contract
	contractFlag(cmd, &contract, "namespace-contract", "use the names in this contract, in place of a relay's")
	useSettings(cmd, "namespace-contract")
	if cmd.Name() != "resolve" && cmd.Name() != "list" {
		chain.addMaxFee(cmd)
		chain.addYes(cmd)
	}
	return func(ctx context.Context, use func(nameRegistry) error) error {
		switch typed := cmd.Flags().Changed; {
		case typed("relay") && typed("namespace-contract"):
			return usagef("give --relay or --namespace-contract, not both")
		case contract.IsZero() && typed("soroban-rpc") && !typed("relay") && caller.registry.contract.IsZero():
			return withHint(usagef("--soroban-rpc needs a contract"), "add --namespace-contract C...")
		case !contract.IsZero() && !typed("relay"):
			registry, err := a.chainRegistry(cmd, chain, contract, caller.key)
			if err != nil {
				return err
			}
			return explainSoroban(use(registry))
		}
		link, err := caller.connect(ctx)
		if err != nil {
			return err
		}
		defer link.Close()
		return adviseOnRelay(use(names.Client{Link: link}), &caller.options)
	}
}

func (a *app) chainRegistry(cmd *cobra.Command, flags *sorobanFlags, contract soroban.Contract, choice *keyChoice) (nameRegistry, error) {
	rpc, err := flags.client()
	if err != nil {
		return nil, err
	}
	registry := chainnames.Client{Namespace: chainnames.Namespace{RPC: rpc, Contract: contract}}
	if cmd.Name() == "resolve" { // the ledger is public, so this needs no key
		return registry, nil
	}
	key, err := choice.load()
	if err != nil {
		return nil, err
	}
	registry.Self = key.Address()
	registry.Send = func(ctx context.Context, action, function string, args ...xdr.ScVal) error {
		receipt, err := a.transact(ctx, flags, key, contractCall{action, contract, function, args})
		if err == nil {
			a.notef("Transaction %s cost %s.", receipt.Hash, receipt.Charged)
		}
		return err
	}
	return registry, nil
}
