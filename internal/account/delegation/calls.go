package delegation

import (
	"time"

	"heavymeta.art/hvym/internal/identity"
)

// RevokePath is the management call that takes a Revocation by POST.
const RevokePath = "/v1/delegations/revoke"

// The codes with which a relay refuses a delegate. A token's own reasons would
// tell the client to mint a new token and try again.
const (
	CodeUnusable = "delegation"
	CodeRevoked  = "revoked"
)

// A Revocation names what an owner takes back, with one of its first three fields.
type Revocation struct {
	Delegation string           `json:"delegation,omitempty"`
	Delegate   identity.Address `json:"delegate,omitzero"`
	All        bool             `json:"all,omitempty"`
	// At is the time by the owner's clock. That clock dated the delegations, and may be ahead of the relay's.
	At time.Time `json:"at,omitzero"`
}
