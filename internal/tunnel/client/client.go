// Package client keeps local services reachable through a relay.
//
// Start at [Client.Run], the retry loop. choose.go says which relay to try, connect.go
// is one attempt to get a link, session.go keeps it, and forward.go carries its streams to the services.
package client

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/x509"
	"errors"
	"fmt"
	mathrand "math/rand/v2"
	"net/netip"
	"net/url"
	"sync"
	"time"

	"heavymeta.art/hvym/internal/agent/target"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/tunnel"
)

const (
	// DefaultGrace is how long requests may go on after Run's context ends.
	DefaultGrace = 15 * time.Second

	defaultTokenTTL         = time.Hour
	defaultHandshakeTimeout = 15 * time.Second

	// The wait before a retry doubles from minBackoff to maxBackoff. A link
	// that lasted stableAfter starts it afresh.
	minBackoff  = 250 * time.Millisecond
	maxBackoff  = 8 * time.Second
	stableAfter = 10 * time.Second

	// minRound keeps relays that drain at once from making the client spin.
	minRound = 100 * time.Millisecond
)

// A Service is a local target under a name.
type Service struct {
	Name   string
	Target target.Target
	// HostHeader is what an HTTP target gets as Host: the visitor's if empty,
	// the target's own address if "rewrite", else this text.
	HostHeader string
	// RewriteOrigin is as rewrite.Rules.Origin. It makes an empty HostHeader mean "rewrite".
	RewriteOrigin bool
	// Insecure accepts any certificate, and outdated TLS, from an HTTPS target.
	Insecure bool
	// Adapters stand in front of an HTTP service, the first outermost.
	Adapters []Adapter
	// AdmitTCP, if set, says which visitors may reach a TCP service.
	AdmitTCP func(netip.Addr) bool
	// Gate, if set, makes a TCP service private.
	Gate Gate
	// InProcess, if set, answers in place of an HTTP Target, which then needs no address.
	InProcess InProcess
}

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
	// Locate finds the relays that come from RelayByAddress. They are never pinned.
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
	// OnEvent hears what happens. It may be called from several goroutines at once.
	OnEvent func(Event)

	// Claims, if set, adds to each token that the client mints.
	Claims func() []jwt.Claim
	// Protocol, if set, is spoken instead of the native one.
	Protocol Protocol

	// The rest have defaults.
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
	options    Options
	instance   string
	forwarders map[string]*forwarder // by service; fixed after New

	// Only Run and what it calls use these.
	at        candidate
	round     round
	fleet     fleet
	proved    map[RelayURL]identity.Address // for the user's relays
	last      identity.Address              // the relay of the latest link
	served    bool                          // the latest attempt was online
	wanted    map[string]bool               // services not lost to another client
	wasOnline bool

	// halted ends every link at once.
	halted context.Context
	halt   context.CancelFunc
	links  sync.WaitGroup
}

// New checks options and returns a Client that is ready to Run.
func New(options Options) (*Client, error) {
	if len(options.Services) == 0 {
		return nil, errors.New("there is no service to expose")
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
		options.Proxy = environmentProxy
	}
	c := &Client{
		options:    options,
		instance:   rand.Text(),
		forwarders: map[string]*forwarder{},
		at:         candidate{url: options.Relay},
		proved:     map[RelayURL]identity.Address{},
		wanted:     map[string]bool{},
	}
	if options.Locate == nil && options.NeedsLocator() {
		return nil, errors.New("a relay that is named by its address needs a locator")
	}
	if err := c.addServices(); err != nil {
		return nil, err
	}
	if err := c.checkCredentials(); err != nil {
		return nil, err
	}
	c.halted, c.halt = context.WithCancel(context.Background())
	return c, nil
}

func (c *Client) addServices() error {
	for _, service := range c.options.Services {
		if err := tunnel.CheckService(service.Name); err != nil {
			return err
		}
		if c.wanted[service.Name] {
			return fmt.Errorf("the service %s is named twice", service.Name)
		}
		c.wanted[service.Name] = true
		c.forwarders[service.Name] = newForwarder(service, c.options.OnEvent)
	}
	return nil
}

// Run keeps the services online until ctx ends, lets requests finish within the
// grace period, and returns nil. It returns an error when trying again cannot help.
func (c *Client) Run(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	context.AfterFunc(c.halted, cancel)
	defer c.finish()

	var drained identity.Address
	for failures := 0; ; failures++ {
		started := time.Now()
		final, err := c.tryRelays(ctx, drained)
		if ctx.Err() != nil {
			return nil
		}
		if final {
			return err
		}
		if time.Since(started) > stableAfter && !errors.Is(err, errTimeout) {
			failures = 0
		}
		wait := backoff(failures)
		drained = identity.Address{}
		if c.served && errors.Is(err, errRelayDraining) && (len(c.fleet.members) > 1 || len(c.options.MoreRelays) > 0) {
			drained, wait, failures = c.last, max(0, minRound-time.Since(started)), 0
		}
		c.options.OnEvent(Event{Kind: Retrying, Err: err, Duration: wait})
		select {
		case <-time.After(wait):
		case <-ctx.Done():
			return nil
		}
	}
}

// backoff is random, so that a relay's clients do not all return at once.
func backoff(failures int) time.Duration {
	ceiling := min(maxBackoff, minBackoff<<min(failures, 16))
	return ceiling/4 + mathrand.N(ceiling*3/4) //nolint:gosec // jitter needs no secrecy
}

// finish waits out the grace period of the links that are still draining.
func (c *Client) finish() {
	deadline := time.AfterFunc(c.options.Grace, c.halt)
	c.links.Wait()
	deadline.Stop()
	c.halt()
	for _, f := range c.forwarders {
		f.close()
	}
}

// Close makes Run return at once, cutting any request in progress.
func (c *Client) Close() error {
	c.halt()
	return nil
}
