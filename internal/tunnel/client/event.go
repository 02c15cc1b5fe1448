package client

import (
	"time"

	"heavymeta.art/hvym/internal/identity"
)

// An EventKind says what an Event reports, and so which of its fields are set.
type EventKind string

// The kinds of event.
const (
	Online    EventKind = "online"    // Service, URL, Relay, RelayAddress; a private service has its key's Address and no URL
	Named     EventKind = "named"     // Service, URL: the URL under the short name, once; package agent reports it
	Offline   EventKind = "offline"   // Service, URL, Err; Err is nil when the client is stopping
	Replaced  EventKind = "replaced"  // Service, Err: another client has the route, for good
	Removed   EventKind = "removed"   // Service: it was removed while running; Err if the relay refused it
	Retrying  EventKind = "retrying"  // Err, Duration: the wait before the next attempt
	Pinned    EventKind = "pinned"    // Address: the relay's or its fleet's, on first use
	Request   EventKind = "request"   // Service, Visitor, Method, Path, Status, Duration
	Abandoned EventKind = "abandoned" // as Request, with Err; Status is zero unless the response had begun
	Connect   EventKind = "connect"   // Service, Visitor: a TCP connection; Address if a key was proved
	Warning   EventKind = "warning"   // Service, Err; URL if the relay says that visitors cannot reach it
)

// An Event is something that the user may want to know. Its text can come from
// a relay or a visitor, so it must be escaped before it is shown.
type Event struct {
	Kind     EventKind
	Service  string
	URL      string
	Relay    string // its URL
	Address  string
	Err      error
	Visitor  string
	Method   string
	Path     string // without the query, which often holds secrets
	Status   int
	Duration time.Duration

	// RelayAddress is what Relay has proved: its own address, or its fleet's.
	RelayAddress identity.Address
}
