package access

import (
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/store"
)

const memberPrefix = "member/"

// A Member is a key that an invite has admitted.
type Member struct {
	Admin bool             `json:"admin"`
	By    identity.Address `json:"by"` // who made the invite
	At    time.Time        `json:"at"`
}

// LoadMember reports whether address is a member.
func LoadMember(r store.Reader, address identity.Address) (Member, bool, error) {
	return store.Load[Member](r, memberPrefix+address.String())
}

// SaveMember admits address.
func SaveMember(tx store.Tx, address identity.Address, member Member) error {
	return store.Save(tx, memberPrefix+address.String(), member)
}

// DeleteMember undoes SaveMember.
func DeleteMember(tx store.Tx, address identity.Address) error {
	return tx.Delete(memberPrefix + address.String())
}

// Members returns every member, by address.
func Members(s store.Store) (map[string]Member, error) { return store.LoadAll[Member](s, memberPrefix) }

// IsBanned reports whether a ban on address is stored.
func IsBanned(r store.Reader, address identity.Address) (bool, error) {
	ban, err := r.Get(banPrefix + address.String())
	return ban != nil, err
}
