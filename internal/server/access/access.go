// Package access decides which keys may use a relay. Start at [Rules], which joins the operator's lists with the
// stored bans and members.
package access

import (
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel"
)

// Open admits every key.
type Open struct{}

// Admit returns nil.
func (Open) Admit(identity.Address) *tunnel.Refusal { return nil }

// A List admits the keys on it.
type List map[identity.Address]bool

// NewList returns a List of addresses.
func NewList(addresses ...identity.Address) List {
	list := List{}
	for _, address := range addresses {
		list[address] = true
	}
	return list
}

// Admit refuses an address that is not on the list.
func (l List) Admit(address identity.Address) *tunnel.Refusal {
	if l[address] {
		return nil
	}
	return tunnel.Refuse(tunnel.CodeForbidden, "%s is not allowed on this relay", address)
}
