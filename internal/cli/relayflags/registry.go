package relayflags

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/stellar/chainregistry"
	"heavymeta.art/hvym/internal/stellar/soroban"
	"heavymeta.art/hvym/internal/tunnel/client"
)

// RegistryFlags name the contract that lists relays, and say how to reach it.
type RegistryFlags struct {
	Chain    *SorobanFlags
	Contract soroban.Contract
}

// AddRegistryFlags adds --registry-contract, and the flags that reach its network.
func AddRegistryFlags(cmd *cobra.Command) *RegistryFlags {
	f := &RegistryFlags{Chain: new(SorobanFlags)}
	f.Chain.Add(cmd)
	ContractFlag(cmd, &f.Contract, "registry-contract", "the Stellar contract that lists relays, so that --relay can be a G... address")
	command.UseSettings(cmd, "registry-contract")
	return f
}

// Open returns the registry that the flags name. It sends no request.
func (f *RegistryFlags) Open() (*chainregistry.Registry, error) {
	if f.Contract.IsZero() {
		return nil, command.WithHint(command.Usagef("no registry of relays is set"), "add --registry-contract C..., --soroban-rpc and --soroban-network")
	}
	rpc, err := f.Chain.Client()
	return &chainregistry.Registry{Client: rpc, Contract: f.Contract}, err
}

// HasLocalRPC reports whether the RPC server is on this machine, as in a trial.
func HasLocalRPC(rpc *soroban.Client) bool {
	url, err := soroban.ParseURL(rpc.String())
	return err == nil && chainregistry.IsLocal(url.Hostname())
}

// locator reads the flags at its first use, so that a relay given by URL needs none of them.
func (f *RegistryFlags) locator(options *client.Options) client.Locator {
	announce := func(sought, serving identity.Address) {
		news := fmt.Errorf("the registry says that %s has taken over from %s", serving, sought)
		if sought == serving {
			news = fmt.Errorf("the registry says that %s is back", sought)
		}
		if options.OnEvent != nil {
			options.OnEvent(client.Event{Kind: client.Warning, Err: news})
		}
	}
	open := sync.OnceValues(func() (*chainregistry.Locator, error) {
		registry, err := f.Open()
		if err != nil {
			return nil, err
		}
		return &chainregistry.Locator{Registry: registry, Loopback: HasLocalRPC(registry.Client), OnChange: announce}, nil
	})
	return func(ctx context.Context, relay identity.Address) (url client.RelayURL, address identity.Address, err error) {
		locator, err := open()
		if err != nil {
			return url, address, err
		}
		if url, address, err = locator.Locate(ctx, relay); err == nil || errors.Is(err, client.ErrNoAnswer) {
			return url, address, err
		}
		if errors.Is(err, chainregistry.ErrLocalEndpoint) {
			return url, address, command.WithHint(err, "the relay's operator must set --advertise to a public URL")
		}
		return url, address, command.WithHint(err, "check --relay, --registry-contract and --soroban-network with the relay's operator")
	}
}

// RegistryHint is the next step for a relay's operator after a failed call, or "".
func RegistryHint(err error, self identity.Address) string {
	switch {
	case errors.Is(err, chainregistry.ErrNotAdmitted):
		return fmt.Sprintf("ask the registry's admin to call admit for %s", self)
	case errors.Is(err, soroban.ErrUnfunded):
		return fmt.Sprintf("send XLM to %s", self)
	case errors.Is(err, soroban.ErrFeeTooHigh):
		return "if that fee is right, raise --max-fee"
	case errors.Is(err, chainregistry.ErrNoRegistry), errors.Is(err, soroban.ErrNoContract), errors.Is(err, soroban.ErrWrongNetwork):
		return "check --registry-contract, --soroban-rpc and --soroban-network"
	case errors.Is(err, chainregistry.ErrNotRegistered), errors.Is(err, chainregistry.ErrNotHealthy):
		return fmt.Sprintf("both relays must be registered, and %s must be running with --registry-contract", self)
	case errors.Is(err, chainregistry.ErrNotStale):
		return "wait until its last heartbeat is older than the contract's stale_after"
	}
	return ""
}
