// Package namesrelay keeps the short names that lead to addresses.
//
// A [Table] keeps them in a relay's store, and answers the management calls. Package names says which names can
// exist.
package namesrelay

import (
	"context"
	"fmt"

	"heavymeta.art/hvym/internal/account/names"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/tunnel"
)

// DefaultPerKey is how many names a key may claim.
const DefaultPerKey = 10

const (
	// This prefix is followed by a name's skeleton, so that look-alike names compete for one store key.
	recordPrefix = "name/"
	// This prefix is followed by an owner, a slash and a name.
	ownedPrefix = "name-owned/"
	// This prefix is followed by an address. The value is how many names count against its limit.
	countPrefix = "name-count/"
)

type entry struct {
	names.Record
	// Claimant is the key against whose allowance the name counts. A transfer
	// leaves it, so that gifts neither fill an allowance nor get around one.
	Claimant identity.Address `json:"claimant"`
}

// Policy is what an operator adds to the rules.
type Policy struct {
	PerKey   int // DefaultPerKey if zero
	Reserved []string
}

// A Table holds a relay's names. It keeps no state outside its store, so a change holds for the next lookup. When it
// says no, the error is a *tunnel.Refusal.
type Table struct {
	store  store.Store
	policy Policy
}

// New returns the table in s.
func New(s store.Store, policy Policy) *Table {
	if policy.PerKey == 0 {
		policy.PerKey = DefaultPerKey
	}
	return &Table{s, policy}
}

// Lookup returns the record of exactly this name.
func (r *Table) Lookup(name string) (names.Record, bool, error) {
	e, found, err := load(r.store, name)
	switch {
	case err != nil:
		return names.Record{}, false, err
	case !found || e.Name != name:
		return names.Record{}, false, r.store.Ready()
	}
	return e.Record, true, nil
}

// Resolve implements relay.Names.
func (r *Table) Resolve(_ context.Context, name string) (identity.Address, bool, error) {
	record, found, err := r.Lookup(name)
	return record.Target, found, err
}

// List returns owner's names, in order.
func (r *Table) List(owner identity.Address) ([]names.Record, error) {
	var owned []string
	prefix := ownedKey(owner, "")
	err := r.store.Scan(prefix, func(key string, _ []byte) error {
		owned = append(owned, key[len(prefix):])
		return nil
	})
	if err != nil {
		return nil, err
	}
	records := []names.Record{}
	for _, name := range owned {
		record, _, err := r.Lookup(name)
		if err != nil {
			return nil, err
		} else if record.Owner == owner { // it may have changed since the scan
			records = append(records, record)
		}
	}
	return records, r.store.Ready()
}

// Claim gives caller a free name, or changes the target of its own.
func (r *Table) Claim(ctx context.Context, caller identity.Address, name string, target identity.Address) (names.Record, error) {
	if err := names.Check(name); err != nil {
		return names.Record{}, tunnel.Refuse(tunnel.CodeInvalid, "%v", err)
	}
	record := names.Record{Name: name, Owner: caller, Target: target}
	return record, r.store.Update(ctx, func(tx store.Tx) error {
		old, found, err := load(tx, name)
		switch {
		case err != nil:
			return err
		case found && old.Name != name:
			return tunnel.Refuse(tunnel.CodeConflict, "%s looks like %s, which is taken; choose another name", name, old.Name)
		case found && old.Owner != caller:
			return tunnel.Refuse(tunnel.CodeConflict, "%s is taken by %s; choose another name", name, old.Owner)
		case !found && names.LooksLikeAny(name, r.policy.Reserved):
			return tunnel.Refuse(tunnel.CodeInvalid, "%v", names.ErrReserved)
		}
		used, _, err := store.Load[int](tx, countPrefix+caller.String())
		if err != nil {
			return err
		}
		next := entry{record, caller}
		switch full := used >= r.policy.PerKey; {
		case !found && full:
			return tunnel.Refuse(tunnel.CodeLimit,
				"this relay allows a key %d names; release one (a name that you transferred counts until its new owner claims it)", r.policy.PerKey)
		case !found:
			return add(tx, next)
		case full:
			next.Claimant = old.Claimant
		}
		return replace(tx, old, next)
	})
}

// Transfer makes to the owner and the target of caller's name.
func (r *Table) Transfer(ctx context.Context, caller identity.Address, name string, to identity.Address) (names.Record, error) {
	record := names.Record{Name: name, Owner: to, Target: to}
	return record, r.changeOwn(ctx, caller, name, func(tx store.Tx, old entry) error {
		return replace(tx, old, entry{record, old.Claimant})
	})
}

// Release frees caller's name.
func (r *Table) Release(ctx context.Context, caller identity.Address, name string) error {
	return r.changeOwn(ctx, caller, name, remove)
}

func (r *Table) changeOwn(ctx context.Context, caller identity.Address, name string, change func(store.Tx, entry) error) error {
	return r.store.Update(ctx, func(tx store.Tx) error {
		old, found, err := load(tx, name)
		switch {
		case err != nil:
			return err
		case !found || old.Name != name:
			return unclaimed(name)
		case old.Owner != caller:
			return tunnel.Refuse(tunnel.CodeConflict, "%s belongs to %s, and only its owner may change it", name, old.Owner)
		}
		return change(tx, old)
	})
}

func unclaimed(name string) error {
	if err := names.CheckSyntax(name); err != nil {
		return tunnel.Refuse(tunnel.CodeInvalid, "%v", err)
	}
	return tunnel.Refuse(tunnel.CodeNotFound, "nobody has claimed %s on this relay", name)
}

// load returns the entry of name, or of a look-alike.
func load(r store.Reader, name string) (entry, bool, error) {
	if len(name) > names.MaxLength {
		return entry{}, false, nil
	}
	return store.Load[entry](r, recordPrefix+names.Skeleton(name))
}

func ownedKey(owner identity.Address, name string) string {
	return fmt.Sprintf("%s%s/%s", ownedPrefix, owner, name)
}

func add(tx store.Tx, e entry) error {
	if err := store.Save(tx, recordPrefix+names.Skeleton(e.Name), e); err != nil {
		return err
	}
	if err := store.Save(tx, ownedKey(e.Owner, e.Name), true); err != nil {
		return err
	}
	return count(tx, e.Claimant, 1)
}

func remove(tx store.Tx, e entry) error {
	if err := tx.Delete(recordPrefix + names.Skeleton(e.Name)); err != nil {
		return err
	}
	if err := tx.Delete(ownedKey(e.Owner, e.Name)); err != nil {
		return err
	}
	return count(tx, e.Claimant, -1)
}

func replace(tx store.Tx, old, next entry) error {
	if err := remove(tx, old); err != nil {
		return err
	}
	return add(tx, next)
}

func count(tx store.Tx, claimant identity.Address, change int) error {
	key := countPrefix + claimant.String()
	used, _, err := store.Load[int](tx, key)
	if err != nil {
		return err
	}
	if used += change; used <= 0 {
		return tx.Delete(key)
	}
	return store.Save(tx, key, used)
}
