package servecmd

import (
	"fmt"

	"heavymeta.art/hvym/internal/account/names"
	"heavymeta.art/hvym/internal/account/names/namesrelay"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/relayflags"
	"heavymeta.art/hvym/internal/stellar/chainnames"
	"heavymeta.art/hvym/internal/stellar/soroban"
)

// serveNames keeps names in the relay's store, or reads them from a contract.
func serveNames(s *station) servePart {
	var (
		policy   namesrelay.Policy
		contract soroban.Contract
		ages     chainnames.Ages
		addCalls func()
	)
	command.ParsedFlag(s.cmd, &policy.PerKey, "max-names-per-key", "N", "", fmt.Sprintf("that it may claim (default %d)", namesrelay.DefaultPerKey), command.ParseCount)
	command.ListFlag(s.cmd, &policy.Reserved, "reserve-name", "NAME", "let nobody claim this name or its look-alikes (repeatable)", relayflags.ParseShortName)
	relayflags.ContractFlag(s.cmd, &contract, "namespace-contract", "read names from this contract, in place of the relay's own")
	command.DurationFlag(s.cmd, &ages.Refresh, "name-refresh", "30s", "how soon a name on chain is read again")
	command.DurationFlag(s.cmd, &ages.Max, "name-max-age", "1h", "how long a name on chain keeps working while it cannot be read")
	check := func() error {
		switch {
		case contract.IsZero() && (s.given("name-refresh") || s.given("name-max-age")):
			return command.Usagef("--name-refresh and --name-max-age need --namespace-contract")
		case contract.IsZero():
			return nil
		case s.soroban == nil:
			return command.WithHint(command.Usagef("--namespace-contract needs an RPC server"), "add --soroban-rpc URL and --soroban-network NETWORK")
		case s.given("max-names-per-key") || s.given("reserve-name"):
			return command.Usagef("--max-names-per-key and --reserve-name cannot apply to --namespace-contract, which has its own rules")
		case ages.Refresh == 0 || ages.Max < ages.Refresh:
			return command.Usagef("--name-refresh must be above 0, and at most --name-max-age")
		}
		return nil
	}
	open := func() error {
		if contract.IsZero() {
			registry := namesrelay.New(s.store, policy)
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
		flags := fmt.Sprintf("`hvym name` and --namespace-contract %s --soroban-network %s --soroban-rpc URL", contract, s.soroban.Network())
		addCalls = func() { cache.AddTo(s.api, flags) }
		return nil
	}
	attach := func() error {
		addCalls()
		return nil
	}
	return servePart{check: check, open: open, attach: attach}
}
