package sbo

// DiscoveryPath is where a domain serves its Discovery, asked with ?domain=.
const DiscoveryPath = "/.well-known/sbo"

// Version is that of the Discovery document.
const Version = "1"

// Discovery says where a domain's endpoints are.
type Discovery struct {
	Version          string `json:"version"`
	Authentication   string `json:"authentication,omitempty"`
	Provisioning     string `json:"provisioning,omitempty"`
	ProvisioningPoll string `json:"provisioning_poll,omitempty"` // default: Provisioning + "/poll"
	Authority        string `json:"authority,omitempty"`         // another host to ask instead

	// Later servers' names for Provisioning and ProvisioningPoll.
	Session     string `json:"session,omitempty"`
	SessionPoll string `json:"session_poll,omitempty"`

	// hvym's extension. GET UserKeys?email= gives a UserKey, or 404.
	DomainKey string `json:"domain_key,omitempty"`
	UserKeys  string `json:"user_keys,omitempty"`
}

// UserKey is the key registered for an email address.
type UserKey struct {
	PublicKey string `json:"public_key"`
}

// SessionRequest asks a domain for a binding.
type SessionRequest struct {
	Email              string `json:"email"`
	EphemeralPublicKey string `json:"ephemeral_public_key"`
	UserDelegation     string `json:"user_delegation,omitempty"`
}

// SessionResponse answers a SessionRequest.
type SessionResponse struct {
	RequestID       string `json:"request_id"`
	VerificationURI string `json:"verification_uri"`
	ExpiresIn       int64  `json:"expires_in"` // seconds
}

// PollRequest asks what became of a SessionRequest.
type PollRequest struct {
	RequestID string `json:"request_id"`
}

// PollResponse answers a PollRequest, always with HTTP status 200.
type PollResponse struct {
	Status         string `json:"status"`
	SessionBinding string `json:"session_binding,omitempty"`
}

// The values of PollResponse.Status.
const (
	StatusPending  = "pending"
	StatusComplete = "complete"
	StatusExpired  = "expired"
)
