package hvym

import (
	"time"

	"heavymeta.art/hvym/internal/tunnel/client"
)

// An EventKind says what an [Event] reports, and so which of its fields are set.
// Later releases may add kinds.
type EventKind string

// The kinds of event. Their values are those that `hvym tunnel up --json` prints.
const (
	// EventOnline has Service, URL and Relay. A private service has its owner's Address, and no URL.
	EventOnline EventKind = "online"
	// EventNamed has Service, and its URL under [Config].Name.
	EventNamed EventKind = "named"
	// EventOffline has Service and URL. Err is the cause, or nil if the tunnel is stopping.
	EventOffline EventKind = "offline"
	// EventReplaced has Service and Err: another client with the same key has taken that service over.
	EventReplaced EventKind = "replaced"
	// EventRemoved has Service, which was removed while the tunnel ran. Err is set if the relay refused to add it.
	EventRemoved EventKind = "removed"
	// EventRetrying has Err, and as Duration the wait before the next attempt to connect.
	EventRetrying EventKind = "retrying"
	// EventPinned has the relay's Address, which is now remembered in [Config].Home.
	EventPinned EventKind = "pinned"
	// EventRequest has Service, Visitor, Method, Path, Status and Duration.
	EventRequest EventKind = "request"
	// EventAbandoned is a request whose visitor left, or whose link to the relay ended, before the response
	// was complete. It has the fields of EventRequest, and Err. Status is zero unless the response had begun.
	EventAbandoned EventKind = "abandoned"
	// EventConnect is a TCP connection. It has Service and Visitor, and the visitor's Address if the service is private.
	EventConnect EventKind = "connect"
	// EventWarning has Err, and Service if it concerns only one.
	EventWarning EventKind = "warning"
)

// An Event is something that happened to a tunnel. Its text can come from a relay
// or a visitor, so escape it before you show it.
type Event struct {
	Kind     EventKind
	Service  string
	URL      string
	Relay    string // the URL of the relay in use
	Address  string // a G... address
	Visitor  string // an IP address
	Method   string
	Path     string // without the query, which often holds secrets
	Status   int
	Duration time.Duration
	Err      error
}

func publicEvent(e client.Event) Event {
	return Event{
		Kind: EventKind(e.Kind), Service: e.Service, URL: e.URL, Relay: e.Relay, Address: e.Address,
		Visitor: e.Visitor, Method: e.Method, Path: e.Path, Status: e.Status, Duration: e.Duration, Err: e.Err,
	}
}
