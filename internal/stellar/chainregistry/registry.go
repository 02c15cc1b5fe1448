// Package chainregistry is hvym's side of the TunnelRegistry contract. A [Beacon]
// keeps a relay listed there, and a [Locator] finds a relay for a client.
package chainregistry

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/stellar/go-stellar-sdk/xdr"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/stellar/soroban"
)

// longestStaleAfter keeps a contract's u64 of seconds within a Duration.
const longestStaleAfter = 365 * 24 * time.Hour

// The contract's errors, and a contract that is not a registry.
var (
	ErrNotAdmitted       = errors.New("the registry's admin has not admitted this relay")
	ErrNotRegistered     = errors.New("the relay is not in the registry")
	ErrInvalidText       = errors.New("the endpoint or the region is too long for the registry")
	ErrNotStale          = errors.New("that relay has not failed: its heartbeat is recent")
	ErrNotHealthy        = errors.New("the relay that would take over has no recent heartbeat")
	ErrAlreadyFailedOver = errors.New("a healthy relay has already taken over")
	ErrNoRegistry        = errors.New("there is no registry")
)

// contractErrors has the codes of contracts/registry/src/types.rs.
var contractErrors = map[uint32]error{
	1: ErrNotAdmitted, 2: ErrNotRegistered, 4: ErrInvalidText, 5: ErrNotStale, 6: ErrNotHealthy, 7: ErrAlreadyFailedOver,
}

// Explain turns the contract's error code into one of this package's errors.
func Explain(err error) error {
	if refusal, ok := errors.AsType[*soroban.ContractError](err); ok && contractErrors[refusal.Code] != nil {
		return contractErrors[refusal.Code]
	}
	return err
}

func isOutage(err error) bool {
	return errors.Is(err, soroban.ErrRPC) || errors.Is(err, context.DeadlineExceeded) || errors.Is(err, context.Canceled)
}

// A Registry is one deployed contract.
type Registry struct {
	Client   *soroban.Client
	Contract soroban.Contract
}

// A Server is a relay's entry.
type Server struct {
	Address          identity.Address
	Region, Endpoint string
	// Successor has taken over from it, unless zero.
	Successor identity.Address
}

// read returns the contract's configuration, which shows that it is a registry, and then the entries of keys.
func (r *Registry) read(ctx context.Context, keys ...xdr.ScVal) ([]soroban.Entry, error) {
	entries, err := r.Client.Read(ctx, r.Contract, append([]xdr.ScVal{soroban.Enum("Config")}, keys...)...)
	if err == nil && entries[0].State == soroban.Missing {
		return nil, fmt.Errorf("%w at %s on %s", ErrNoRegistry, r.Contract, r.Client.Network())
	}
	return entries, err
}

// StaleAfter returns how long a relay may go without a heartbeat.
func (r *Registry) StaleAfter(ctx context.Context) (time.Duration, error) {
	entries, err := r.read(ctx)
	if err != nil {
		return 0, err
	}
	seconds, err := soroban.Field(entries[0].Value, "stale_after", soroban.AsU64)
	if err != nil {
		return 0, fmt.Errorf("%w at %s: %w", ErrNoRegistry, r.Contract, err)
	}
	return time.Duration(min(seconds, uint64(longestStaleAfter/time.Second))) * time.Second, nil
}

// Server reads a relay's entry. An archived one counts: a relay that is gone for good still names its successor.
func (r *Registry) Server(ctx context.Context, address identity.Address) (Server, error) {
	entries, err := r.read(ctx, soroban.Enum("Server", soroban.Address(address)))
	if err != nil {
		return Server{}, err
	}
	entry := entries[1]
	if entry.State == soroban.Missing {
		return Server{}, fmt.Errorf("%s: %w", address, ErrNotRegistered)
	}
	region, regionErr := soroban.Field(entry.Value, "region", soroban.AsString)
	endpoint, endpointErr := soroban.Field(entry.Value, "endpoint", soroban.AsString)
	successor, successorErr := soroban.Field(entry.Value, "successor", soroban.Optional(soroban.AsAddress))
	if err := cmp.Or(regionErr, endpointErr, successorErr); err != nil {
		return Server{}, fmt.Errorf("cannot read the registry's entry for %s: %w", address, err)
	}
	return Server{Address: address, Region: region, Endpoint: endpoint, Successor: successor}, nil
}

// A Call is a function of the contract, with its arguments.
type Call struct {
	Function string
	Args     []xdr.ScVal
}

func register(server identity.Address, region, endpoint string) Call {
	return Call{"register_server", []xdr.ScVal{soroban.Address(server), soroban.String(region), soroban.String(endpoint)}}
}

func heartbeat(server identity.Address, tunnels, capacity uint32) Call {
	return Call{"heartbeat", []xdr.ScVal{soroban.Address(server), soroban.U32(tunnels), soroban.U32(capacity)}}
}

// Failover gives the clients of failed to target, which must sign.
func Failover(failed, target identity.Address) Call {
	return Call{"failover", []xdr.ScVal{soroban.Address(failed), soroban.Address(target)}}
}
