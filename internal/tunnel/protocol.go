// Package tunnel defines what a relay and a client must agree on. A link is a client's connection to a relay, and
// carries all of that client's services.
//
// Start at [ClientLink] and [RelayLink], which run the handshake. Over the link then travel control messages
// ([Message]) and streams, each of which starts with a [StreamHeader]. A [Route] gives a service its host name.
// docs/protocol.md describes the same for other implementations.
package tunnel

import (
	"encoding/json"
	"fmt"

	"heavymeta.art/hvym/internal/tunnel/mux"
)

const (
	// Subprotocol is the protocol's name and version, sent in the WebSocket upgrade and again as ALPN in the inner
	// TLS.
	Subprotocol = "hvym.v1"

	// ConnectPath is where a client opens a link's WebSocket, on the relay's own host.
	ConnectPath = "/connect"
	// InfoPath is where a relay states its Stellar address; see [Info].
	InfoPath = "/info"

	// ConnectionHeader holds an ID of the visitor's connection on which a request came. Services never see it.
	ConnectionHeader = "Hvym-Connection"
)

// Info is the reply to InfoPath.
type Info struct {
	ServerAddress string   `json:"server_address"`
	WebSocketURL  string   `json:"websocket_url"`
	Services      []string `json:"services"`
	Version       string   `json:"version"`
	Protocols     []string `json:"protocols"`
	Membership    string   `json:"membership,omitempty"`
}

// A Kind says what a service's streams carry.
type Kind string

// The kinds of service, and of the streams that a client opens.
const (
	HTTP    Kind = "http"
	TCP     Kind = "tcp"
	Private Kind = "private"
	Manage  Kind = "manage"
	Forward Kind = "forward"
)

// The control messages of this layer, with the fields that each uses.
const (
	Welcome  = "welcome"  // relay: time, expires_in_ms, fleet, changes
	Fleet    = "fleet"    // relay: fleet
	Bind     = "bind"     // client: service, kind, instance, resume, connections
	Unbind   = "unbind"   // client: service
	Bound    = "bound"    // relay: service, kind, url
	Unbound  = "unbound"  // relay: service, code, reason; a refused bind or a lost route
	Warning  = "warning"  // relay: service, url, reason; visitors cannot reach a host of a route that is online
	Renew    = "renew"    // client: token
	Renewed  = "renewed"  // relay: time, expires_in_ms
	Draining = "draining" // either: the sender stops once its streams have ended
)

// A Message is a control message. A receiver ignores types and fields that it does not know.
type Message struct {
	Type    string `json:"type"`
	Service string `json:"service,omitempty"`
	Kind    Kind   `json:"kind,omitempty"`
	URL     string `json:"url,omitempty"`
	// Instance is random for each run of a client, and Resume is set when it reconnects. Together they keep a
	// client that was replaced while it was offline from taking the route back.
	Instance string `json:"instance,omitempty"`
	Resume   bool   `json:"resume,omitempty"`
	// Connections says that the client reads ConnectionHeader.
	Connections bool `json:"connections,omitempty"`
	// Changes says that the relay lets a link unbind a service, bind one again, and renew with other services.
	Changes bool   `json:"changes,omitempty"`
	Token   string `json:"token,omitempty"`
	// Fleet is the signed list of a fleet's members; see package roster.
	Fleet string `json:"fleet,omitempty"`
	// Time is the relay's clock, in Unix seconds. ExpiresIn is what is left of
	// the link's token by that clock, or zero if it does not expire.
	Time      int64  `json:"time,omitempty"`
	ExpiresIn int64  `json:"expires_in_ms,omitempty"`
	Code      string `json:"code,omitempty"`
	Reason    string `json:"reason,omitempty"`
}

// Decode reads a control message. One of an unknown type keeps only its type.
func Decode(raw mux.Message) (Message, error) {
	m := Message{Type: raw.Type}
	switch raw.Type {
	case Welcome, Fleet, Bind, Unbind, Bound, Unbound, Warning, Renew, Renewed, Draining:
		if err := json.Unmarshal(raw.JSON, &m); err != nil {
			return m, fmt.Errorf("%w: a malformed %s message", mux.ErrProtocol, raw.Type)
		}
	}
	return m, nil
}
