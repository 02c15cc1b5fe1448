package access

import (
	"context"
	"sync/atomic"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/tunnel"
)

const banPrefix = "ban/"

// A Policy is what the operator has configured.
type Policy struct {
	Open   bool
	Allow  List
	Admins List // they are admitted too, and cannot be banned
}

// Rules join a Policy with the bans and members in a store. They are safe for concurrent use.
type Rules struct {
	store  store.Store
	policy atomic.Pointer[Policy]
}

// A Ban keeps a key out until it is lifted.
type Ban struct {
	Reason string           `json:"reason,omitempty"`
	By     identity.Address `json:"by"`
	At     time.Time        `json:"at"`
}

// NewRules returns rules that start with policy.
func NewRules(s store.Store, policy Policy) *Rules {
	r := &Rules{store: s}
	r.SetPolicy(policy)
	return r
}

// SetPolicy applies to later checks.
func (r *Rules) SetPolicy(policy Policy) { r.policy.Store(&policy) }

// OnChange calls changed when a key may have lost its access in the store.
func (r *Rules) OnChange(changed func()) {
	r.store.Watch(banPrefix, changed)
	r.store.Watch(memberPrefix, changed)
}

// IsAdmin reports whether address may manage the relay.
func (r *Rules) IsAdmin(address identity.Address) bool {
	if r.policy.Load().Admins[address] {
		return true
	}
	member, _, err := LoadMember(r.store, address)
	return err == nil && member.Admin && r.Admit(address) == nil
}

// IsAdminIn is IsAdmin inside a store update. It sees changes that a relay's copy of a fleet's store may still lack.
func (r *Rules) IsAdminIn(tx store.Reader, address identity.Address) (bool, error) {
	if r.policy.Load().Admins[address] {
		return true, nil
	}
	member, _, err := LoadMember(tx, address)
	if err != nil || !member.Admin {
		return false, err
	}
	banned, err := IsBanned(tx, address)
	return err == nil && !banned, err
}

// Admit returns why address may not use the relay, or nil.
func (r *Rules) Admit(address identity.Address) *tunnel.Refusal {
	policy := r.policy.Load()
	if policy.Admins[address] {
		return nil
	}
	ban, banned, err := store.Load[Ban](r.store, banPrefix+address.String())
	switch {
	case banned && ban.Reason != "":
		return tunnel.Refuse(tunnel.CodeBanned, "%s is banned from this relay: %s", address, ban.Reason)
	case banned:
		return tunnel.Refuse(tunnel.CodeBanned, "%s is banned from this relay", address)
	case err != nil || r.store.Ready() != nil:
		return tunnel.Refuse(tunnel.CodeUnavailable, "%v", store.ErrUnavailable)
	case policy.Open || policy.Allow[address]:
		return nil
	}
	if _, member, err := LoadMember(r.store, address); err != nil {
		return tunnel.Refuse(tunnel.CodeUnavailable, "%v", store.ErrUnavailable)
	} else if member {
		return nil
	}
	return policy.Allow.Admit(address)
}

// CheckBan returns why a ban on address would not hold at this relay, or nil.
func (r *Rules) CheckBan(address identity.Address) error {
	if r.policy.Load().Admins[address] {
		return tunnel.Refuse(tunnel.CodeConflict, "%s is an admin in the relay's settings; remove it there first", address)
	}
	return nil
}

// Ban keeps address out.
func (r *Rules) Ban(ctx context.Context, address identity.Address, ban Ban) error {
	if err := r.CheckBan(address); err != nil {
		return err
	}
	return store.Set(ctx, r.store, banPrefix+address.String(), ban)
}

// Unban lifts a ban.
func (r *Rules) Unban(ctx context.Context, address identity.Address) error {
	return r.store.Update(ctx, func(tx store.Tx) error {
		key := banPrefix + address.String()
		if ban, err := tx.Get(key); err != nil {
			return err
		} else if ban == nil {
			return tunnel.Refuse(tunnel.CodeNotFound, "%s is not banned", address)
		}
		return tx.Delete(key)
	})
}

// Bans returns every ban, by address.
func (r *Rules) Bans() (map[string]Ban, error) { return store.LoadAll[Ban](r.store, banPrefix) }
