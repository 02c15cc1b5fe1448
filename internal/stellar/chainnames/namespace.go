// Package chainnames keeps short names in TunnelNamespace, a smart contract on the Stellar network.
//
// A [Namespace] reads the contract's ledger entries, a [Cache] serves them to a
// relay, and a [Client] changes them.
package chainnames

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/stellar/go-stellar-sdk/xdr"

	"heavymeta.art/hvym/internal/account/names"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/stellar/soroban"
)

// A Namespace is one deployed contract. It reads an archived entry as a live one:
// nobody can change or take that name without restoring this very record first.
type Namespace struct {
	RPC      *soroban.Client
	Contract soroban.Contract
}

// Find returns the record of a name or of its look-alike, as a Source does.
// An owner or target that is no key, such as a contract, is zero in the record.
func (n Namespace) Find(ctx context.Context, name string) (names.Record, bool, error) {
	entries, err := n.read(ctx, nameKey(name))
	if err != nil || entries[0].State == soroban.Missing {
		return names.Record{}, false, err
	}
	record, err := n.decode(entries[0].Value, name)
	return record, err == nil, err
}

// Resolve returns the record of exactly this name.
func (n Namespace) Resolve(ctx context.Context, name string) (names.Record, error) {
	record, err := n.exactly(ctx, name)
	if err != nil {
		return record, err
	}
	return record, leadsToKey(record)
}

// Owned returns owner's names, in order.
func (n Namespace) Owned(ctx context.Context, owner identity.Address) ([]names.Record, error) {
	lists, err := n.read(ctx, soroban.Enum("Claimed", soroban.Address(owner)), soroban.Enum("Given", soroban.Address(owner)))
	if err != nil {
		return nil, err
	}
	var owned []string
	for _, list := range lists {
		if list.State != soroban.Missing {
			some, err := soroban.AsVec(list.Value, soroban.AsString)
			if err != nil {
				return nil, n.foreign(err)
			}
			owned = append(owned, some...)
		}
	}
	slices.Sort(owned)
	var keys []xdr.ScVal
	for _, name := range owned {
		keys = append(keys, nameKey(name))
	}
	entries, err := n.RPC.Read(ctx, n.Contract, keys...)
	if err != nil {
		return nil, err
	}
	records := []names.Record{}
	for i, entry := range entries {
		if entry.State == soroban.Missing { // it may have changed since the lists were read
			continue
		}
		if record, err := n.decode(entry.Value, owned[i]); err != nil {
			return nil, err
		} else if record.Owner == owner {
			records = append(records, record)
		}
	}
	return records, nil
}

func (n Namespace) exactly(ctx context.Context, name string) (names.Record, error) {
	record, _, err := n.Find(ctx, name)
	if err == nil && record.Name != name {
		return names.Record{}, unclaimed(name)
	}
	return record, err
}

// read returns ledger entries. It also reads the contract's instance, because a
// mistyped contract address would otherwise look like a contract with no names.
func (n Namespace) read(ctx context.Context, keys ...xdr.ScVal) ([]soroban.Entry, error) {
	entries, err := n.RPC.Read(ctx, n.Contract, append(keys, soroban.InstanceKey())...)
	if err != nil {
		return nil, err
	} else if entries[len(keys)].State == soroban.Missing {
		return nil, fmt.Errorf("%w: %s on %s", soroban.ErrNoContract, n.Contract, n.RPC.Network())
	}
	return entries[:len(keys)], nil
}

func nameKey(name string) xdr.ScVal {
	return soroban.Enum("Name", soroban.String(names.Skeleton(name)))
}

// decode reads the Record that is stored for name or its look-alike.
func (n Namespace) decode(value xdr.ScVal, name string) (record names.Record, err error) {
	var errs [3]error
	record.Name, errs[0] = soroban.Field(value, "name", soroban.AsString)
	record.Owner, errs[1] = soroban.Field(value, "owner", asKey)
	record.Target, errs[2] = soroban.Field(value, "target", asKey)
	for _, err := range errs {
		if err != nil {
			return names.Record{}, n.foreign(err)
		}
	}
	if names.CheckSyntax(record.Name) != nil || names.Skeleton(record.Name) != names.Skeleton(name) {
		return names.Record{}, n.foreign(errors.New("a record is under another's name"))
	}
	return record, nil
}

// asKey returns the zero Address for one that is not a key, such as a contract.
// The contract allows those, so they must not be reported as a failed read.
func asKey(value xdr.ScVal) (identity.Address, error) {
	address, err := soroban.AsAddress(value)
	if err != nil && value.Type == xdr.ScValTypeScvAddress {
		return identity.Address{}, nil
	}
	return address, err
}

func (n Namespace) foreign(err error) error {
	return fmt.Errorf("%s does not hold names as TunnelNamespace does: %w", n.Contract, err)
}

func unclaimed(name string) error { return fmt.Errorf("nobody has claimed %s on chain", name) }

func leadsToKey(record names.Record) error {
	if record.Target.IsZero() {
		return fmt.Errorf("%s leads to an address that is no key, such as a contract's", record.Name)
	}
	return nil
}
