package invite

import (
	"time"

	"heavymeta.art/hvym/internal/identity"
)

// The paths of the management calls. The last three redeem an invite, in this order.
const (
	Path        = "/v1/invites"
	MembersPath = "/v1/members"

	StartPath     = "/v1/install/claim/start"
	FinishPath    = "/v1/install/claim/finish"
	BootstrapPath = "/v1/admin/bootstrap"
)

const (
	// ClaimName is the claim of a link's token that holds the result of [Pass].
	ClaimName = "invite"
	// MaxTTL is the longest life of an invite.
	MaxTTL = 30 * 24 * time.Hour
	// GuestLimit is how long a link may last that was opened with an invite, by a key that is not yet admitted.
	GuestLimit = 2 * time.Minute
	// LookupTimeout is how long a relay may take to look up the invite during a handshake.
	LookupTimeout = 5 * time.Second
)

// Invites is the reply to GET Path.
type Invites struct {
	Invites []Invite `json:"invites"`
}

// Members is the reply to GET MembersPath.
type Members struct {
	Members []Member `json:"members"`
}

// A Member is a key that an invite has admitted.
type Member struct {
	Address string           `json:"address"`
	Admin   bool             `json:"admin"`
	By      identity.Address `json:"by"`
	At      time.Time        `json:"created_at"`
}
