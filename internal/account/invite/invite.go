package invite

import (
	"time"

	"heavymeta.art/hvym/internal/identity"
)

// An Invite is what anyone who manages the relay may know of one.
type Invite struct {
	ID      string           `json:"id"`
	Admin   bool             `json:"admin"`
	For     identity.Address `json:"for,omitzero"`
	By      identity.Address `json:"by"`
	Expires time.Time        `json:"expires_at"`
	UsedBy  identity.Address `json:"used_by,omitzero"`
}

// Terms are what an admin asks of a new invite.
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
