package delegationrelay

import (
	"context"
	"fmt"
	"maps"
	"time"

	"heavymeta.art/hvym/internal/account/delegation"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/manage"
)

const (
	prefix  = "revoked/"
	version = 1
	// maxRevocations is how many one owner may have stored. Revoking all replaces them, so it always works.
	maxRevocations = 256
	// keepFor is how long a revocation is kept after its delegation expires, for a relay whose clock is behind.
	keepFor = time.Hour
)

// revocations is the stored record of all that one owner has revoked.
type revocations struct {
	Version   int                            `json:"version"`
	IDs       map[string]lifetime            `json:"ids"`
	Delegates map[identity.Address]time.Time `json:"delegates"` // the last iat that is revoked
	All       time.Time                      `json:"all,omitzero"`
}

type lifetime struct {
	IssuedAt time.Time `json:"issued_at"`
	Expires  time.Time `json:"expires_at"`
}

func load(from store.Reader, owner identity.Address) (revocations, error) {
	r, found, err := store.Load[revocations](from, prefix+owner.String())
	if err == nil && found && r.Version != version {
		err = fmt.Errorf("the revocations of %s have version %d; upgrade hvym", owner, r.Version)
	}
	if r.IDs == nil {
		r.IDs = map[string]lifetime{}
	}
	if r.Delegates == nil {
		r.Delegates = map[identity.Address]time.Time{}
	}
	r.Version = version
	return r, err
}

func (r *revocations) covers(d delegation.Delegation) bool {
	_, named := r.IDs[d.ID]
	return named || !d.IssuedAt.After(later(r.All, r.Delegates[d.Delegate]))
}

// prune drops what can only match expired delegations, and reports whether there was any.
func (r *revocations) prune(now time.Time) bool {
	before, horizon := r.size(), now.Add(-keepFor)
	maps.DeleteFunc(r.IDs, func(_ string, life lifetime) bool { return life.Expires.Before(horizon) })
	maps.DeleteFunc(r.Delegates, func(_ identity.Address, at time.Time) bool { return at.Add(delegation.MaxTTL).Before(horizon) })
	if r.All.Add(delegation.MaxTTL).Before(horizon) {
		r.All = time.Time{}
	}
	return r.size() < before
}

func (r *revocations) size() int {
	if r.All.IsZero() {
		return len(r.IDs) + len(r.Delegates)
	}
	return len(r.IDs) + len(r.Delegates) + 1
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

// AddTo adds the management call that revokes delegations.
func (r Verifier) AddTo(api *manage.API) {
	manage.Handle(api, "POST "+delegation.RevokePath, manage.Member, func(ctx context.Context, req manage.Request[delegation.Revocation]) (manage.None, error) {
		return manage.None{}, r.Revoke(ctx, req.Caller, req.Body, time.Now())
	})
}

// Revoke stores what owner takes back.
func (r Verifier) Revoke(ctx context.Context, owner identity.Address, what delegation.Revocation, now time.Time) error {
	// A delegation dated later than this is not valid yet.
	cutoff := later(now, what.At)
	if latest := now.Add(jwt.Skew); cutoff.After(latest) {
		cutoff = latest
	}
	var change func(*revocations)
	switch byToken, byDelegate := what.Delegation != "", !what.Delegate.IsZero(); {
	case what.All && !byToken && !byDelegate:
		change = func(all *revocations) {
			all.All = later(all.All, cutoff)
			maps.DeleteFunc(all.Delegates, func(_ identity.Address, at time.Time) bool { return !at.After(all.All) })
			maps.DeleteFunc(all.IDs, func(_ string, life lifetime) bool { return !life.IssuedAt.After(all.All) })
		}
	case byDelegate && !byToken && !what.All:
		change = func(all *revocations) { all.Delegates[what.Delegate] = later(all.Delegates[what.Delegate], cutoff) }
	case byToken && !byDelegate && !what.All:
		d, refusal := r.owned(what.Delegation, owner)
		if refusal != nil {
			return refusal
		}
		change = func(all *revocations) {
			old := all.IDs[d.ID] // another minter may repeat a jti
			all.IDs[d.ID] = lifetime{later(old.IssuedAt, d.IssuedAt), later(old.Expires, d.Expires)}
		}
	default:
		return tunnel.Refuse(tunnel.CodeInvalid, "a revocation has one of delegation, delegate and all")
	}
	return r.update(ctx, owner, now, change)
}

func (r Verifier) owned(token string, owner identity.Address) (delegation.Delegation, *tunnel.Refusal) {
	d, err := delegation.Read(token)
	switch {
	case err != nil:
		return d, tunnel.Refuse(tunnel.CodeInvalid, "%v", err)
	case d.Owner != owner:
		return d, tunnel.Refuse(tunnel.CodeInvalid, "only its owner, %s, can revoke this delegation", d.Owner)
	}
	return d, r.checkAudience(d)
}

func (r Verifier) update(ctx context.Context, owner identity.Address, now time.Time, change func(*revocations)) error {
	return r.Store.Update(ctx, func(tx store.Tx) error {
		all, err := load(tx, owner)
		if err != nil {
			return err
		}
		change(&all)
		all.prune(now)
		switch {
		case all.size() == 0:
			return tx.Delete(prefix + owner.String())
		case len(all.IDs)+len(all.Delegates) > maxRevocations:
			return tunnel.Refuse(tunnel.CodeLimit, "this key has %d revocations here, which is the limit; revoking all its delegations at once replaces them", maxRevocations)
		}
		return store.Save(tx, prefix+owner.String(), all)
	})
}

// Prune forgets the revocations whose delegations have all expired.
func (r Verifier) Prune(ctx context.Context, now time.Time) error {
	owners, err := store.LoadAll[revocations](r.Store, prefix)
	if err != nil {
		return err
	}
	for name, all := range owners {
		if owner, err := identity.ParseAddress(name); err == nil && all.Version == version && all.prune(now) {
			if err := r.update(ctx, owner, now, func(*revocations) {}); err != nil {
				return err
			}
		}
	}
	return nil
}
