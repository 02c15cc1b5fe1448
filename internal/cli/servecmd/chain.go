package servecmd

import (
	"fmt"

	"heavymeta.art/hvym/internal/account/names/namesrelay"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/relayflags"
	"heavymeta.art/hvym/internal/stellar/chainregistry"
)

func (o *options) addNameFlags() {
	o.soroban.Add(o.cmd)
	o.soroban.AddMaxFee(o.cmd)
	c := &o.config.Names
	command.ParsedFlag(o.cmd, &c.Policy.PerKey, "max-names-per-key", "N", "", fmt.Sprintf("most names that one key may claim (default %d)", namesrelay.DefaultPerKey), command.ParseCount)
	command.ListFlag(o.cmd, &c.Policy.Reserved, "reserve-name", "NAME", "let nobody claim this name or its look-alikes (repeatable)", relayflags.ParseShortName)
	relayflags.ContractFlag(o.cmd, &c.Contract, "namespace-contract", "read names from this contract, in place of the relay's own")
	command.DurationFlag(o.cmd, &c.Ages.Refresh, "name-refresh", "30s", "how soon a name on chain is read again")
	command.DurationFlag(o.cmd, &c.Ages.Max, "name-max-age", "1h", "how long a name on chain keeps working while it cannot be read")
}

func (o *options) addRegistryFlags() {
	relayflags.ContractFlag(o.cmd, &o.config.Registry.Contract, "registry-contract", "register this relay in that contract, and send heartbeats, for a fee")
	command.DurationFlag(o.cmd, &o.config.Registry.Interval, "heartbeat-interval", "", "the time between heartbeats on chain (default: a third of the contract's stale_after)")
}

func (o *options) applyChain() (err error) {
	c := &o.config
	if o.soroban.RPC != "" {
		if c.Soroban, err = o.soroban.Client(); err != nil {
			return err
		}
		// The relay's own RPC URL may hold an API key, so clients are not told it.
		c.Advice.ChainNames = fmt.Sprintf("`hvym name` and --namespace-contract %s --soroban-network %s --soroban-rpc URL", c.Names.Contract, c.Soroban.Network())
	}
	switch {
	case c.Names.Contract.IsZero() && (o.given("name-refresh") || o.given("name-max-age")):
		return command.Usagef("--name-refresh and --name-max-age need --namespace-contract")
	case c.Registry.Contract.IsZero() && o.given("heartbeat-interval"):
		return command.Usagef("--heartbeat-interval needs --registry-contract")
	case o.given("heartbeat-interval") && c.Registry.Interval < chainregistry.MinInterval:
		return command.Usagef("--heartbeat-interval is at least %s", chainregistry.MinInterval)
	}
	return nil
}
