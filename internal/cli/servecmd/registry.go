package servecmd

import (
	"cmp"
	"math"
	"time"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/relayflags"
	"heavymeta.art/hvym/internal/stellar/chainregistry"
	"heavymeta.art/hvym/internal/stellar/soroban"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

// registryPart keeps the relay listed in a TunnelRegistry contract.
type registryPart struct {
	*station
	contract soroban.Contract
	registry *chainregistry.Registry
	interval time.Duration
}

func serveRegistry(s *station) servePart {
	p := &registryPart{station: s}
	relayflags.ContractFlag(s.cmd, &p.contract, "registry-contract", "register this relay in that contract, and send heartbeats, for a fee")
	command.DurationFlag(s.cmd, &p.interval, "heartbeat-interval", "", "the time between heartbeats on chain (default: a third of the contract's stale_after)")
	return servePart{check: p.check, attach: p.attach}
}

func (p *registryPart) check() error {
	switch {
	case p.contract.IsZero() && p.given("heartbeat-interval"):
		return command.Usagef("--heartbeat-interval needs --registry-contract")
	case p.contract.IsZero():
		return nil
	case p.given("heartbeat-interval") && p.interval < chainregistry.MinInterval:
		return command.Usagef("--heartbeat-interval is at least %s", chainregistry.MinInterval)
	case p.soroban == nil:
		return command.WithHint(command.Usagef("--registry-contract needs an RPC server"), "add --soroban-rpc URL and --soroban-network")
	}
	p.registry = &chainregistry.Registry{Client: p.soroban, Contract: p.contract}
	return nil
}

func (p *registryPart) attach() (err error) {
	if p.registry == nil {
		return nil
	}
	endpoint := p.advertise
	if endpoint.IsZero() {
		if endpoint, err = relayflags.ParseRelayURL(p.relay.PublicURL().String()); err != nil {
			return command.WithHint(command.Usagef("cannot register the public URL: %w", err), "add --advertise URL")
		}
	}
	if chainregistry.IsLocal(endpoint.Hostname()) && !relayflags.HasLocalRPC(p.soroban) {
		return command.WithHint(command.Usagef("no client could reach this relay at %s", endpoint), "add --advertise URL, or --domain")
	}
	capacity := cmp.Or(p.options.Limits.Links, relay.DefaultLimits().Links)
	beacon := &chainregistry.Beacon{
		Registry: p.registry, Key: p.options.Key, Region: p.region, Endpoint: endpoint.String(), Interval: p.interval, Log: p.log,
		Load: func() (uint32, uint32) { return clampUint32(p.relay.Stats().Tunnels), clampUint32(capacity) },
		Advise: func(err error) string {
			return cmp.Or(relayflags.RegistryHint(err, p.relay.Address()), "it is tried again by itself")
		},
	}
	done := make(chan struct{})
	p.afterStop = append(p.afterStop, func() { <-done })
	go func() {
		defer close(done)
		beacon.Run(p.ctx)
	}()
	return nil
}

func clampUint32(n int) uint32 { return uint32(min(max(n, 0), math.MaxInt32)) }
