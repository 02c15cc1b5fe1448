package relay

import (
	"cmp"
	"time"

	"heavymeta.art/hvym/internal/tunnel/mux"
)

// Limits bound what one visitor or client can take. A zero field has its default.
type Limits struct {
	HeaderBytes      int
	HeaderTimeout    time.Duration // for a visitor's request line and headers
	IdleTimeout      time.Duration // between a visitor's requests
	StallTimeout     time.Duration // for a visitor who takes none of a response
	HandshakeTimeout time.Duration
	Silence          time.Duration // after which a link is dead
	ReconnectWait    time.Duration // of a visitor, for a client that has lost its link
	Handshakes       int           // that the relay works on at once
	Links            int
	LinksPerKey      int
	ServicesPerKey   int
	StreamsPerLink   int

	// These count for each source address. Their defaults spare loopback, where
	// a load test or an untrusted proxy would look like one greedy source.
	HandshakesPerMinute  int
	LinksPerSource       int
	StreamsPerVisitor    int // on one tunnel
	ConnectionsPerSource int // of any kind, on any port
}

// DefaultLimits returns the limits that zero fields stand for.
func DefaultLimits() Limits { return Limits{}.orDefault() }

func (l Limits) orDefault() Limits {
	l = Limits{
		HeaderBytes:          cmp.Or(l.HeaderBytes, 128<<10), // room for the largest token
		HeaderTimeout:        cmp.Or(l.HeaderTimeout, 10*time.Second),
		IdleTimeout:          cmp.Or(l.IdleTimeout, 2*time.Minute),
		StallTimeout:         cmp.Or(l.StallTimeout, 5*time.Minute),
		HandshakeTimeout:     cmp.Or(l.HandshakeTimeout, 15*time.Second),
		Silence:              cmp.Or(l.Silence, mux.DefaultSilence),
		ReconnectWait:        cmp.Or(l.ReconnectWait, 5*time.Second),
		Handshakes:           cmp.Or(l.Handshakes, 256),
		Links:                cmp.Or(l.Links, 20000),
		LinksPerKey:          cmp.Or(l.LinksPerKey, 64),
		ServicesPerKey:       cmp.Or(l.ServicesPerKey, 32),
		StreamsPerLink:       cmp.Or(l.StreamsPerLink, 1024),
		HandshakesPerMinute:  cmp.Or(l.HandshakesPerMinute, 120),
		LinksPerSource:       cmp.Or(l.LinksPerSource, 256),
		StreamsPerVisitor:    cmp.Or(l.StreamsPerVisitor, 256),
		ConnectionsPerSource: l.ConnectionsPerSource,
	}
	// An operator who raises the other two must not run into this one.
	l.ConnectionsPerSource = cmp.Or(l.ConnectionsPerSource, max(1024, l.LinksPerSource+3*l.StreamsPerVisitor))
	return l
}
