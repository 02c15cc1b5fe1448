package cli

import (
	"cmp"
	"math"
	"time"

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
	contractFlag(s.cmd, &p.contract, "registry-contract", "register this relay in that contract, and send heartbeats, for a fee")
	durationFlag(s.cmd, &p.interval, "heartbeat-interval", "", "the time between heartbeats on chain (default: a third of the contract's stale_after)")
	return servePart{check: p.check, attach: p.attach}
}

func (p *registryPart) check() error {
	switch {
	case p.contract.IsZero() && p.given("heartbeat-interval"):
		return usagef("--heartbeat-interval needs --registry-contract")
	case p.contract.IsZero():
		return nil
	case p.given("heartbeat-interval") && p.interval < chainregistry.MinInterval:
		return usagef("--heartbeat-interval is at least %s", chainregistry.MinInterval)
	case p.soroban == nil:
		return withHint(usagef("--registry-contract needs an RPC server"), "add --soroban-rpc URL and --soroban-network")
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
		if endpoint, err = parseRelayURL(p.relay.PublicURL().String()); err != nil {
			return withHint(usagef("cannot register the public URL: %w", err), "add --advertise URL")
		}
	}
	if chainregistry.IsLocal(endpoint.Hostname()) && !hasLocalRPC(p.soroban) {
		return withHint(usagef("no client could reach this relay at %s", endpoint), "add --advertise URL, or --domain")
	}
	capacity := cmp.Or(p.options.Limits.Links, relay.DefaultLimits().Links)
	beacon := &chainregistry.Beacon{
		Registry: p.registry, Key: p.options.Key, Region: p.region, Endpoint: endpoint.String(), Interval: p.interval, Log: p.log,
		Load: func() (uint32, uint32) { return clampUint32(p.relay.Stats().Tunnels), clampUint32(capacity) },
		Advise: func(err error) string {
			return cmp.Or(registryHint(err, p.relay.Address()), "it is tried again by itself")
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
