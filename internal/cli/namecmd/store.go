package namecmd

import (
	"context"

	"github.com/spf13/cobra"
	"github.com/stellar/go-stellar-sdk/xdr"

	"heavymeta.art/hvym/internal/account/names"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/relayflags"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/stellar/chainnames"
	"heavymeta.art/hvym/internal/stellar/soroban"
)

// A nameStore is where names are kept, on a relay or in a contract, as one key sees it.
type nameStore interface {
	// Claim takes a zero target to mean the key itself.
	Claim(ctx context.Context, name string, target identity.Address) (names.Record, error)
	Resolve(ctx context.Context, name string) (names.Record, error)
	Transfer(ctx context.Context, name string, to identity.Address) (names.Record, error)
	List(ctx context.Context) (names.List, error)
	Release(ctx context.Context, name string) error
}

// nameStoreFlags adds the flags that choose a store. What it returns calls use with that store.
func nameStoreFlags(a *command.App, cmd *cobra.Command) func(ctx context.Context, use func(nameStore) error) error {
	caller := relayflags.AddCaller(a, cmd)
	chain := caller.Registry.Chain
	var contract soroban.Contract
	relayflags.ContractFlag(cmd, &contract, "namespace-contract", "use the names in this Stellar contract, in place of a relay's")
	command.UseSettings(cmd, "namespace-contract")
	if cmd.Name() != "resolve" && cmd.Name() != "list" {
		chain.AddMaxFee(cmd)
		chain.AddYes(cmd)
	}
	return func(ctx context.Context, use func(nameStore) error) error {
		switch typed := cmd.Flags().Changed; {
		case typed("relay") && typed("namespace-contract"):
			return command.Usagef("give --relay or --namespace-contract, not both")
		case contract.IsZero() && typed("soroban-rpc") && !typed("relay") && caller.Registry.Contract.IsZero():
			return command.WithHint(command.Usagef("--soroban-rpc needs a contract"), "add --namespace-contract C...")
		case !contract.IsZero() && !typed("relay"):
			store, err := chainStore(a, cmd, chain, contract, caller.Key)
			if err != nil {
				return err
			}
			return relayflags.ExplainSoroban(use(store))
		}
		link, err := caller.Connect(ctx)
		if err != nil {
			return err
		}
		defer link.Close()
		return relayflags.Advise(use(names.Client{Link: link}), &caller.Options)
	}
}

func chainStore(a *command.App, cmd *cobra.Command, flags *relayflags.SorobanFlags, contract soroban.Contract, choice *command.KeyChoice) (nameStore, error) {
	rpc, err := flags.Client()
	if err != nil {
		return nil, err
	}
	store := chainnames.Client{Namespace: chainnames.Namespace{RPC: rpc, Contract: contract}}
	if cmd.Name() == "resolve" { // the ledger is public, so this needs no key
		return store, nil
	}
	key, err := choice.Load()
	if err != nil {
		return nil, err
	}
	store.Self = key.Address()
	store.Send = func(ctx context.Context, action, function string, args ...xdr.ScVal) error {
		receipt, err := relayflags.Transact(ctx, a, flags, key, relayflags.ContractCall{Summary: action, Contract: contract, Function: function, Args: args})
		if err == nil {
			a.Notef("Transaction %s cost %s.", receipt.Hash, receipt.Charged)
		}
		return err
	}
	return store, nil
}
