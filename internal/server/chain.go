package server

import (
	"cmp"
	"context"
	"errors"
	"math"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/stellar/chainregistry"
	"heavymeta.art/hvym/internal/stellar/soroban"
	"heavymeta.art/hvym/internal/tunnel/client"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

const networkCheckTimeout = 5 * time.Second

// checkNetwork fails only if the RPC server is on the wrong Stellar network. An outage
// must not keep a relay from starting, and each later use checks again.
func checkNetwork(life *lifecycle, rpc *soroban.Client) error {
	if rpc == nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(life.ctx, networkCheckTimeout)
	defer cancel()
	if err := rpc.CheckNetwork(ctx); errors.Is(err, soroban.ErrWrongNetwork) {
		return err
	} else if err != nil {
		life.log.Warn("cannot reach the RPC server yet", "error", err)
	}
	return nil
}

// startHeartbeats keeps the relay listed in a registry contract, if c names one.
func startHeartbeats(life *lifecycle, c RegistryConfig, rpc *soroban.Client, address AddressConfig, key identity.Key, core *relay.Relay, hint func(error, identity.Address) string) (err error) {
	if c.Contract.IsZero() {
		return nil
	}
	endpoint := address.Advertise
	if endpoint.IsZero() {
		if endpoint, err = client.ParseRelayURL(core.PublicURL().String()); err != nil {
			return &EndpointError{Err: err}
		}
	}
	if chainregistry.IsLocal(endpoint.Hostname()) && !isLocalRPC(rpc) {
		return &EndpointError{Local: endpoint}
	}
	beacon := &chainregistry.Beacon{
		Registry: &chainregistry.Registry{Client: rpc, Contract: c.Contract},
		Key:      key, Region: address.Region, Endpoint: endpoint.String(), Interval: c.Interval, Log: life.log,
		Load: func() (uint32, uint32) { return clampUint32(core.Stats().Tunnels), clampUint32(core.Limits().Links) },
		Advise: func(err error) (advice string) {
			if hint != nil {
				advice = hint(err, key.Address())
			}
			return cmp.Or(advice, "it is tried again by itself")
		},
	}
	life.start(beacon.Run)
	return nil
}

// isLocalRPC reports whether the network is a local one for tests, whose registry may list local relays.
func isLocalRPC(rpc *soroban.Client) bool {
	url, err := soroban.ParseURL(rpc.String())
	return err == nil && chainregistry.IsLocal(url.Hostname())
}

func clampUint32(n int) uint32 { return uint32(min(max(n, 0), math.MaxInt32)) }
