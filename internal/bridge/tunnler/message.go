// Package tunnler is the wire format of the Python relay HVYM Tunnler and of its desktop client, Metavinci: JSON
// text messages on a WebSocket with no subprotocol. Start at [Message] and [Conn].
//
// Package tunnlerrelay serves such clients, and package tunnlerclient connects to such relays. hvym's own
// protocol, in package tunnel, depends on none of the three.
package tunnler

import (
	"errors"
	"time"
)

// Protocol names this protocol in flags and lists.
const Protocol = "tunnler"

// The types of message, with the sender and the fields of each.
const (
	TypeAuthChallenge         = "auth_challenge"         // relay: challenge_id, challenge, server_address
	TypeAuthResponse          = "auth_response"          // client: challenge_id, jwt
	TypeAuthOK                = "auth_ok"                // relay: endpoint, server_address, services, encryption_*
	TypeAuthFailed            = "auth_failed"            // relay: error
	TypeBind                  = "bind"                   // client: service, local_port
	TypeBindOK                = "bind_ok"                // relay: service, local_port
	TypePing                  = "ping"                   // relay
	TypePong                  = "pong"                   // client
	TypeRequest               = "tunnel_request"         // relay: stream_id, request
	TypeResponse              = "tunnel_response"        // client: stream_id, response
	TypeEnableEncryption      = "enable_encryption"      // client
	TypeEncryptionEnabled     = "encryption_enabled"     // relay: mode
	TypeEncryptionUnavailable = "encryption_unavailable" // relay: reason
	TypeDisableEncryption     = "disable_encryption"     // client
	TypeEncryptionDisabled    = "encryption_disabled"    // relay
	TypeError                 = "error"                  // relay: message
)

// The protocol's own WebSocket close codes.
const (
	CloseUnreadable   = 4000
	CloseWrongMessage = 4001
	CloseAuthFailed   = 4002 // from hvym also on a live link: a kick, a ban or an expired token
	CloseNotAllowed   = 4003 // a service is not allowed, or another client has the route
	CloseTimeout      = 4008
	CloseRateLimited  = 4029
)

const (
	// EncryptionMode is NaCl's secretbox, the only mode.
	EncryptionMode = "XSalsa20-Poly1305"

	// MaxToClient is the largest message that Metavinci takes without dropping its link.
	MaxToClient = 1 << 20
	// MaxToRelay is the largest message that the Python relay takes without dropping the link.
	MaxToRelay = 16 << 20

	// ChallengeLifetime is how long a client has to answer the relay's challenge.
	ChallengeLifetime = 30 * time.Second
	// PingInterval is how often a relay pings.
	PingInterval = 30 * time.Second

	// CloseWait is how long to wait for a WebSocket close frame to be sent, or answered.
	CloseWait = time.Second
	// MaxCloseReason is how many bytes of text a WebSocket close frame can hold.
	MaxCloseReason = 123

	// ReasonExpired is the close reason for an expired token. It must not change: a kick has the same close code,
	// so clients tell the two apart by this text.
	ReasonExpired = "the token has expired"
)

// After these errors a Conn is still usable.
var (
	ErrTooLarge   = errors.New("the message is over the size limit")
	ErrUnreadable = errors.New("the message is unreadable")
)

// A Message is any message. A receiver ignores types and fields that it does not know.
type Message struct {
	Type string `json:"type"`

	ChallengeID   string `json:"challenge_id,omitempty"`
	Challenge     string `json:"challenge,omitempty"`
	ServerAddress string `json:"server_address,omitempty"`
	JWT           string `json:"jwt,omitempty"`

	Endpoint            string   `json:"endpoint,omitempty"`
	Services            []string `json:"services,omitempty"`
	EncryptionAvailable bool     `json:"encryption_available,omitempty"`
	EncryptionMode      string   `json:"encryption_mode,omitempty"`
	Mode                string   `json:"mode,omitempty"`

	Service   string `json:"service,omitempty"`
	LocalPort int    `json:"local_port,omitempty"`

	StreamID int64     `json:"stream_id,omitempty"` // from 1
	Request  *Request  `json:"request,omitempty"`
	Response *Response `json:"response,omitempty"`

	Error  string `json:"error,omitempty"`
	Reason string `json:"reason,omitempty"`
	Text   string `json:"message,omitempty"`

	// Encrypted says that a message arrived sealed (see [Seal]), or is to be sent sealed.
	Encrypted bool `json:"-"`
	// Size is how many bytes a received message had on the wire.
	Size int `json:"-"`
}

// A Request is a visitor's HTTP request. Its body is UTF-8 text.
type Request struct {
	Method      string            `json:"method"`
	Path        string            `json:"path"`
	QueryString string            `json:"query_string"`
	Headers     map[string]string `json:"headers"`
	Body        string            `json:"body"`
}

// A Response is a service's HTTP response. Its body is UTF-8 text.
type Response struct {
	StatusCode int               `json:"status_code"`
	Headers    map[string]string `json:"headers"`
	Body       string            `json:"body"`
}
