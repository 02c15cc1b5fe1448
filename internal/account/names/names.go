// Package names holds what clients and relays share about names. A name is a short label that a key claims on a
// relay, and that stands for a Stellar address in a tunnel's host.
//
// [Check] says which names are allowed, and a [Client] claims and manages them. Package namesrelay is the relay's
// side.
package names

import "heavymeta.art/hvym/internal/identity"

// A Record is a claimed name, with the key that owns it and the key whose tunnels it leads to.
type Record struct {
	Name   string           `json:"name"`
	Owner  identity.Address `json:"owner"`
	Target identity.Address `json:"target"`
}
