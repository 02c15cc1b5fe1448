// Package relay admits clients and routes visitors to them.
//
// Start at [Relay.ServeHTTP], in hosts.go. A request for a tunnel's host goes to visitor.go,
// which finds the route's holder in routes.go. A client arrives at connect.go,
// is checked by admit.go, and is then served by link.go.
//
// A client that speaks another protocol takes the same steps: [Relay.BeginHandshake],
// [Relay.Admit], [Relay.Register] and [Client.Bind].
package relay

import (
	"cmp"
	"context"
	"crypto/tls"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/identity/keytls"
	"heavymeta.art/hvym/internal/netx/connwatch"
	"heavymeta.art/hvym/internal/netx/httpserver"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/flow"
	"heavymeta.art/hvym/internal/tunnel/relay/idle"
	"heavymeta.art/hvym/internal/tunnel/relay/throttle"
)

// Access decides which keys may open tunnels.
type Access interface {
	Admit(identity.Address) *tunnel.Refusal
}

// Ports gives a TCP route its public port. An error that is no Refusal counts as a limit.
type Ports interface {
	Listen(route string) (net.Listener, error)
}

// Options configure a Relay. Key, PublicURL and Access are required.
type Options struct {
	Key identity.Key
	// PublicURL is where visitors find the relay. Tunnels are one label below its host.
	PublicURL *url.URL
	Access    Access
	// IsAdmin, if set, tells who gets in even when the relay is full.
	IsAdmin func(identity.Address) bool
	// LocalOnly refuses clients that show signs of having come through a proxy.
	LocalOnly bool
	// Ports is nil if the relay offers no TCP.
	Ports Ports
	// TrustedProxies may state a visitor's address and scheme.
	TrustedProxies []netip.Prefix
	// Services, if not empty, are the only ones that may be bound.
	Services []string
	// Names, Domains and Fleet are nil if the relay has none.
	Names   Names
	Domains Domains
	Fleet   Fleet
	// TCPHost is the host in a TCP service's URL, if not that of PublicURL.
	TCPHost string
	// TLS, if not nil, makes Serve speak HTTPS.
	TLS   *tls.Config
	Meter Meter
	// ResumeWindow is how long a link's streams wait for its client to reconnect. With zero they end with the connection.
	ResumeWindow time.Duration
	Limits       Limits
	Version      string
	Logger       *slog.Logger
	// Observer, if set, is told how long requests and handshakes take.
	Observer Observer
	// Problems, if set, names failing parts besides the Fleet's. /health shows them to anyone.
	Problems func() []string
	// OwnPageAdvice is added to the page that the relay's own host shows.
	OwnPageAdvice string
}

// windowBudget is what the windows of all links together may grow by.
const windowBudget = 512 << 20

// A Relay is an http.Handler for visitors and clients alike.
type Relay struct {
	options     Options
	address     identity.Address
	domain      string
	ownLabel    string
	certificate func() (tls.Certificate, error)
	budget      *flow.Budget
	log         *slog.Logger
	tracker     *connwatch.Tracker
	server      *httpserver.Server
	started     time.Time
	stopped     context.Context
	stop        context.CancelFunc

	// These are fixed once the relay serves.
	ownHost       *http.ServeMux
	otherProtocol http.Handler
	hostWarnings  HostWarnings
	verifiers     map[string]CredentialVerifier
	streams       map[tunnel.Kind]StreamHandler

	handshakeTurns       throttle.Turns
	routes               *routes
	clients              clients
	openEnded            idle.Set
	sources              *throttle.Rate
	visits, sourceLinks  *throttle.Concurrency
	waiting              atomic.Int32
	requests, handshakes *tally
}

// New returns a Relay that is ready to Serve.
func New(options Options) *Relay {
	asked := options.Limits
	options.Limits = asked.orDefault()
	if options.Meter == nil {
		options.Meter = func(identity.Address) Account { return unmetered{} }
	}
	r := &Relay{
		options:        options,
		address:        options.Key.Address(),
		domain:         tunnel.Hostname(options.PublicURL.Host),
		ownLabel:       strings.ToLower(options.Key.Address().String()),
		certificate:    sync.OnceValues(func() (tls.Certificate, error) { return keytls.Certificate(options.Key.Signer()) }),
		budget:         flow.NewBudget(windowBudget, nil),
		log:            cmp.Or(options.Logger, slog.New(slog.DiscardHandler)),
		started:        time.Now().UTC().Truncate(time.Second),
		streams:        map[tunnel.Kind]StreamHandler{},
		verifiers:      map[string]CredentialVerifier{},
		routes:         newRoutes(),
		handshakeTurns: throttle.NewTurns(options.Limits.Handshakes),
		clients:        clients{byKey: map[identity.Address][]*Client{}},
		sources:        throttle.NewRate(options.Limits.HandshakesPerMinute, asked.HandshakesPerMinute == 0),
		visits:         throttle.NewConcurrency(options.Limits.StreamsPerVisitor, asked.StreamsPerVisitor == 0),
		sourceLinks:    throttle.NewConcurrency(options.Limits.LinksPerSource, asked.LinksPerSource == 0),
		requests:       newTally(),
		handshakes:     newTally(),
	}
	r.stopped, r.stop = context.WithCancel(context.Background())
	r.tracker = r.newTracker(asked)
	r.ownHost = r.newOwnHost()
	r.server = r.newServer(options.TLS, r)
	return r
}

// Address returns the relay's own.
func (r *Relay) Address() identity.Address { return r.address }

// PublicURL returns where visitors find the relay. The caller must not change it.
func (r *Relay) PublicURL() *url.URL { return r.options.PublicURL }

// URL returns where visitors find a label.
func (r *Relay) URL(label string) string {
	return r.options.PublicURL.Scheme + "://" + label + "." + strings.ToLower(r.options.PublicURL.Host)
}
