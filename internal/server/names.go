package server

import (
	"heavymeta.art/hvym/internal/account/names"
	"heavymeta.art/hvym/internal/account/names/namesrelay"
	"heavymeta.art/hvym/internal/server/access"
	"heavymeta.art/hvym/internal/stellar/chainnames"
	"heavymeta.art/hvym/internal/stellar/soroban"
	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/tunnel/manage"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

// A nameLookup returns a name's present record.
type nameLookup func(name string) (record names.Record, found bool, err error)

// A nameSource is the relay's names, whether they are in its store or in a contract.
type nameSource struct {
	resolver relay.Names
	lookup   nameLookup
	addCalls func(*manage.API, *access.Rules)
}

func openNames(life *lifecycle, c NamesConfig, rpc *soroban.Client, state store.Store, chainAdvice string) nameSource {
	if c.Contract.IsZero() {
		table := namesrelay.New(state, c.Policy)
		return nameSource{table, table.Lookup, func(api *manage.API, rules *access.Rules) { table.AddTo(api, rules) }}
	}
	cache := chainnames.NewCache(life.ctx, chainnames.Namespace{RPC: rpc, Contract: c.Contract}.Find, c.Ages, life.log)
	lookup := func(name string) (names.Record, bool, error) {
		record, found, err := cache.Confirm(life.ctx, name)
		return record, found && !record.Owner.IsZero(), err
	}
	return nameSource{cache, lookup, func(api *manage.API, _ *access.Rules) { cache.AddTo(api, chainAdvice) }}
}
