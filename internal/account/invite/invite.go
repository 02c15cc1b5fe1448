// Package invite holds what clients and relays share about invites. An invite is a token that works once, and with
// which an admin admits a key to a relay.
//
// A key uses one with [Redeem], and a [Signer] mints and verifies them. The tokens have the format of the two
// install tokens of the Rust crate vtc-service 0.7.0, so "install" appears in paths and claims. Package
// invite/inviterelay is the relay's side.
package invite

import (
	"time"

	"heavymeta.art/hvym/internal/identity"
)

// An Invite describes an invite to the relay's admins. It does not include the token.
type Invite struct {
	ID      string           `json:"id"`
	Admin   bool             `json:"admin"`
	For     identity.Address `json:"for,omitzero"`
	By      identity.Address `json:"by"`
	Expires time.Time        `json:"expires_at"`
	UsedBy  identity.Address `json:"used_by,omitzero"`
}

// Terms are what an admin chooses for a new invite: which key may use it, whether it makes an admin, and how long
// it lasts.
type Terms struct {
	For   identity.Address `json:"for,omitzero"`
	Admin bool             `json:"admin,omitempty"`
	TTL   int64            `json:"ttl,omitempty"` // in seconds
}

// Created is a new invite, with the token that is never shown again.
type Created struct {
	Invite
	Token string `json:"token"`
}
