// Package client keeps local services reachable through a relay.
//
// Start at [Client.Run], the retry loop. choose.go says which relay to try, connect.go
// is one attempt to get a link, activelink.go keeps it, and service.go hands its streams to the services.
// change.go adds and removes services while it runs.
package client

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/x509"
	"errors"
	"net/url"
	"sync"
	"sync/atomic"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/netx/backoff"
	"heavymeta.art/hvym/internal/netx/proxydial"
	"heavymeta.art/hvym/internal/tunnel/client/retry"
	"heavymeta.art/hvym/internal/tunnel/mux"
)

const (
	// DefaultGrace is how long requests may go on after Run's context ends.
	DefaultGrace = 15 * time.Second

	defaultTokenTTL         = time.Hour
	defaultHandshakeTimeout = 15 * time.Second

	// A link that lasted stableAfter resets the backoff.
	stableAfter = 10 * time.Second

	// minRound is the shortest time for one round of attempts, so that relays that drain at once cause no busy loop.
	minRound = 100 * time.Millisecond
)

// Pins remembers which address each relay has proved.
type Pins interface {
	Pin(relay string) (identity.Address, bool, error)
	SetPin(relay string, address identity.Address) error
}

// Options configure a Client. It needs Relay, Services, and Key or Token.
type Options struct {
	Relay RelayURL
	// MoreRelays are tried in turn when Relay fails.
	MoreRelays []RelayURL
	// Locate finds the relays that are named by their address. They are never pinned.
	Locate Locator
	// Region is preferred among the members of a fleet.
	Region string
	// RelayAddress, if set, is the address that the relay, or its fleet, must prove.
	// Otherwise it is the one in Pins, or the one that the relay states on first use.
	RelayAddress identity.Address
	Pins         Pins
	Key          identity.Key
	// Token is a bearer token to use instead of Key. It cannot be renewed.
	Token    string
	Services []Service
	// FailFast gives up if no relay can be reached at first. Otherwise Run waits for one.
	FailFast bool
	// OnEvent is called with each event. It may be called from several goroutines at once.
	OnEvent func(Event)

	// ResumeWindow is how long streams wait for a lost connection to be replaced. With zero they end with it.
	ResumeWindow time.Duration

	// Claims, if set, adds to each token that the client mints.
	Claims func() []jwt.Claim
	// Protocol, if set, is spoken instead of the native one.
	Protocol Protocol

	// The rest have defaults. Silence is how long the relay may send nothing before the link counts as dead.
	RootCAs          *x509.CertPool
	Proxy            func(*url.URL) (*url.URL, error)
	TokenTTL         time.Duration
	Silence          time.Duration
	HandshakeTimeout time.Duration
	Grace            time.Duration
	Now              func() time.Time
}

// A Client is one run of a tunnel's local end.
type Client struct {
	options       Options
	instance      string
	services      serviceTable
	tokenServices atomic.Pointer[[]string] // the names of wanted, for tokens that other goroutines mint
	current       atomic.Pointer[mux.Link] // the link that serves, if any

	// Only Run and what it calls use these.
	at            candidate // the relay being tried
	round         round
	fleet         fleet
	proved        map[RelayURL]identity.Address // the address that each of the user's relays has proved
	last          identity.Address              // the relay of the latest link
	attemptOnline bool                          // the latest attempt was online
	wanted        []*runningService             // the services as the link knows them
	wasOnline     bool

	// halted is cancelled, by halt, to close every link at once.
	halted          context.Context
	halt            context.CancelFunc
	links, retiring sync.WaitGroup
}

// New checks options and returns a Client that is ready to Run.
func New(options Options) (*Client, error) {
	if len(options.Services) == 0 {
		return nil, errors.New("there is no service to put online")
	}
	return newClient(options)
}

func newClient(options Options) (*Client, error) {
	options.TokenTTL = cmp.Or(options.TokenTTL, defaultTokenTTL)
	options.HandshakeTimeout = cmp.Or(options.HandshakeTimeout, defaultHandshakeTimeout)
	options.Grace = cmp.Or(options.Grace, DefaultGrace)
	if options.Now == nil {
		options.Now = time.Now
	}
	if options.OnEvent == nil {
		options.OnEvent = func(Event) {}
	}
	if options.Proxy == nil {
		options.Proxy = proxydial.FromEnvironment
	}
	c := &Client{
		options:  options,
		instance: rand.Text(),
		at:       candidate{url: options.Relay},
		proved:   map[RelayURL]identity.Address{},
	}
	if options.Locate == nil && options.NeedsLocator() {
		return nil, errors.New("the relay is named by its address, and there is no registry in which to find it; give its URL")
	}
	if err := checkServices(options.Services); err != nil {
		return nil, err
	}
	if err := c.checkCredentials(); err != nil {
		return nil, err
	}
	c.services.changed = make(chan struct{}, 1)
	c.tokenServices.Store(new([]string))
	c.halted, c.halt = context.WithCancel(context.Background())
	return c, nil
}

// Run keeps the services online until ctx ends, lets requests finish within the
// grace period, and returns nil. It returns an error when trying again cannot help.
func (c *Client) Run(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	context.AfterFunc(c.halted, cancel)
	c.services.mu.Lock()
	for _, service := range c.options.Services {
		c.services.list = append(c.services.list, c.startService(service, false))
	}
	c.services.mu.Unlock()
	defer c.finish()

	var drained identity.Address
	var lost time.Time // when the outage began; zero, and so long ago, until the client has been online
	for failures := 0; ; failures++ {
		started := time.Now()
		final, err := c.tryRelays(ctx, drained)
		if ctx.Err() != nil {
			return nil
		}
		if final || c.options.FailFast && !c.wasOnline {
			return err
		}
		if time.Since(started) > stableAfter && !errors.Is(err, errTimeout) {
			failures = 0
		}
		// A link that breaks as soon as it is made continues the outage, so the waits still grow.
		if c.attemptOnline && (failures == 0 || lost.IsZero() || errors.Is(err, errRelayDraining)) {
			lost = time.Now()
		}
		wait := retry.Policy(err, errors.Is(err, errTimeout), time.Since(lost)).Jittered(failures)
		drained = identity.Address{}
		if c.attemptOnline && errors.Is(err, errRelayDraining) && (len(c.fleet.members) > 1 || len(c.options.MoreRelays) > 0) {
			drained, wait, failures = c.last, max(0, minRound-time.Since(started)), 0
		}
		c.options.OnEvent(Event{Kind: Retrying, Err: err, Duration: wait})
		if backoff.Sleep(ctx, wait) != nil {
			return nil
		}
	}
}

// finish waits out the grace period of the links that are still draining.
func (c *Client) finish() {
	deadline := time.AfterFunc(c.options.Grace, c.halt)
	c.links.Wait()
	deadline.Stop()
	c.halt()
	c.closeServices()
}

// Close makes Run return at once, cutting any request in progress.
func (c *Client) Close() error {
	c.halt()
	return nil
}
