package cli

import (
	"fmt"

	"heavymeta.art/hvym/internal/account/names"
	"heavymeta.art/hvym/internal/stellar/chainnames"
	"heavymeta.art/hvym/internal/stellar/soroban"
)

// serveNames keeps names in the relay's store, or reads them from a contract.
func serveNames(s *station) servePart {
	var (
		policy   names.Policy
		contract soroban.Contract
		ages     chainnames.Ages
		addCalls func()
	)
	parsedFlag(s.cmd, &policy.PerKey, "max-names-per-key", "N", "", fmt.Sprintf("that it may claim (default %d)", names.DefaultPerKey), parseCount)
	listFlag(s.cmd, &policy.Reserved, "reserve-name", "NAME", "let nobody claim this name or its look-alikes (repeatable)", parseShortName)
	contractFlag(s.cmd, &contract, "namespace-contract", "read names from this contract, in place of the relay's own")
	durationFlag(s.cmd, &ages.Refresh, "name-refresh", "30s", "how soon a name on chain is read again")
	durationFlag(s.cmd, &ages.Max, "name-max-age", "1h", "how long a name on chain keeps working while it cannot be read")
	check := func() error {
		switch {
		case contract.IsZero() && (s.given("name-refresh") || s.given("name-max-age")):
			return usagef("--name-refresh and --name-max-age need --namespace-contract")
		case contract.IsZero():
			return nil
		case s.soroban == nil:
			return withHint(usagef("--namespace-contract needs an RPC server"), "add --soroban-rpc URL and --soroban-network NETWORK")
		case s.given("max-names-per-key") || s.given("reserve-name"):
			return usagef("--max-names-per-key and --reserve-name cannot apply to --namespace-contract, which has its own rules")
		case ages.Refresh == 0 || ages.Max < ages.Refresh:
			return usagef("--name-refresh must be above 0, and at most --name-max-age")
		}
		return nil
	}
	open := func() error {
		if contract.IsZero() {
			registry := names.New(s.store, policy)
			s.options.Names, s.lookupName = registry, registry.Lookup
			addCalls = func() { registry.AddTo(s.api, s.rules) }
			return nil
		}
		cache := chainnames.NewCache(s.ctx, chainnames.Namespace{RPC: s.soroban, Contract: contract}.Find, ages, s.log)
		s.options.Names = cache
		s.lookupName = func(name string) (names.Record, bool, error) {
			record, found, err := cache.Confirm(s.ctx, name)
			return record, found && !record.Owner.IsZero(), err
		}
		// The relay's own RPC URL may hold an API key.
		flags := fmt.Sprintf("--namespace-contract %s --soroban-network %s --soroban-rpc URL", contract, s.soroban.Network())
		addCalls = func() { cache.AddTo(s.api, flags) }
		return nil
	}
	attach := func() error {
		addCalls()
		return nil
	}
	return servePart{check: check, open: open, attach: attach}
}
