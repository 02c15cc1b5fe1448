// Package inviterelay is a relay's side of invites: it makes and stores them, and admits the keys that redeem them.
// Start at [Table].
package inviterelay

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"heavymeta.art/hvym/internal/account/invite"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/server/access"
	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/tunnel"
)

const (
	// maxStored is the most invites that a relay keeps. Used ones count until they expire.
	maxStored = 500
	// tableKey holds all invites, so that one update can count and prune them.
	tableKey = "invite/all"
)

// A storedInvite is an Invite under the field names of the store's format.
type storedInvite struct {
	ID      string           `json:"id"`
	Admin   bool             `json:"admin"`
	For     identity.Address `json:"for,omitzero"`
	By      identity.Address `json:"by"`
	Expires time.Time        `json:"expires"`
	UsedBy  identity.Address `json:"used_by,omitzero"`
}

type record struct {
	storedInvite
	Nonce string `json:"cnonce"`
	// ByRelay marks the work of a relay's own key, which the other members of a fleet do not know as an admin.
	ByRelay bool `json:"by_relay,omitempty"`
}

// records holds the invites that have not expired, by ID.
type records map[string]record

// A Table keeps a relay's invites. It is safe for concurrent use.
type Table struct {
	store  store.Store
	rules  *access.Rules
	signer invite.Signer
	self   identity.Address
	now    func() time.Time
}

// New returns the table in s, for the relay or fleet whose key is root. self is this relay's own address.
func New(s store.Store, rules *access.Rules, root identity.Key, self identity.Address) (*Table, error) {
	signer, err := invite.NewSigner(root)
	return &Table{s, rules, signer, self, time.Now}, err
}

func (r *Table) load(from store.Reader) (records, error) {
	stored, _, err := store.Load[records](from, tableKey)
	live, now := records{}, r.now()
	for id, entry := range stored {
		if now.Before(entry.Expires) {
			live[id] = entry
		}
	}
	return live, err
}

// update applies change to the invites that have not expired, and saves only those.
func (r *Table) update(ctx context.Context, change func(store.Tx, records) error) error {
	return r.store.Update(ctx, func(tx store.Tx) error {
		invites, err := r.load(tx)
		if err != nil {
			return err
		}
		if err := change(tx, invites); err != nil {
			return err
		}
		return store.Save(tx, tableKey, invites)
	})
}

// Create makes an invite in the name of the admin by.
func (r *Table) Create(ctx context.Context, by identity.Address, terms invite.Terms) (invite.Created, error) {
	if terms.TTL < 0 || terms.TTL > int64(invite.MaxTTL/time.Second) {
		return invite.Created{}, tunnel.Refuse(tunnel.CodeInvalid, "an invite lasts from a second to 30 days")
	}
	token, claims, err := r.signer.Mint(terms.For, r.now(), cmp.Or(time.Duration(terms.TTL)*time.Second, invite.DefaultTTL))
	if err != nil {
		return invite.Created{}, err
	}
	entry := invite.Invite{ID: claims.ID, Admin: terms.Admin, For: terms.For, By: by, Expires: time.Unix(claims.Expires, 0).UTC()}
	return invite.Created{Invite: entry, Token: token}, r.update(ctx, func(tx store.Tx, invites records) error {
		// An invite written just after its maker's removal would bring the maker back.
		if admin, err := r.rules.IsAdminIn(tx, by); err != nil {
			return err
		} else if !admin {
			return tunnel.Refuse(tunnel.CodeNotAdmin, "%s is not an admin of this relay", by)
		}
		if len(invites) >= maxStored {
			return tunnel.Refuse(tunnel.CodeLimit, "the relay keeps at most %d invites; revoke some, or wait until they expire", maxStored)
		}
		invites[entry.ID] = record{storedInvite(entry), claims.Nonce, by == r.self}
		return nil
	})
}

// List returns the invites that have not expired, the next to expire first.
func (r *Table) List() ([]invite.Invite, error) {
	invites, err := r.load(r.store)
	list := make([]invite.Invite, 0, len(invites))
	for _, entry := range invites {
		list = append(list, invite.Invite(entry.storedInvite))
	}
	slices.SortFunc(list, func(a, b invite.Invite) int { return cmp.Or(a.Expires.Compare(b.Expires), cmp.Compare(a.ID, b.ID)) })
	return list, cmp.Or(err, r.store.Ready())
}

// Revoke deletes an invite. A key that has used it stays a member.
func (r *Table) Revoke(ctx context.Context, id string) (revoked invite.Invite, err error) {
	err = r.update(ctx, func(_ store.Tx, invites records) error {
		entry, found := invites[id]
		if !found {
			return tunnel.Refuse(tunnel.CodeNotFound, "no invite has that ID, or it has expired")
		}
		revoked = invite.Invite(entry.storedInvite)
		delete(invites, id)
		return nil
	})
	return revoked, err
}

// RemoveMember ends a key's membership, and deletes the invites with which it could come back.
func (r *Table) RemoveMember(ctx context.Context, address identity.Address) error {
	return r.update(ctx, func(tx store.Tx, invites records) error {
		if _, found, err := access.LoadMember(tx, address); err != nil {
			return err
		} else if !found {
			return tunnel.Refuse(tunnel.CodeNotFound, "%s is not a member by invite", address)
		}
		maps.DeleteFunc(invites, func(_ string, i record) bool { return i.By == address || i.For == address || i.UsedBy == address })
		return access.DeleteMember(tx, address)
	})
}
