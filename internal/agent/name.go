package agent

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"heavymeta.art/hvym/internal/account/names"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/netx/backoff"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/client"
)

// claimTimeout bounds one attempt to get the name, and is also the wait before the next.
const claimTimeout = 5 * time.Second

// A nameClaimer claims a tunnel's short name. It does so once in a run, so that a
// reconnection never takes back a name that was released.
//
// With one relay, it claims the name before the client connects. With several it cannot
// know which will answer, so it claims the name where the first service has come online.
type nameClaimer struct {
	name    string
	options client.Options // with the caller's OnEvent

	firstOnline func()        // called whenever a service is online
	tried       chan struct{} // closed after the first attempt; Online events wait for it
	refused     atomic.Bool   // the first attempt was refused, so no service is reported as online

	mu        sync.Mutex
	latest    client.Event // the last Online
	held      bool
	heldAt    identity.Address // the relay or fleet; zero if the tunnel can reach no other
	waiting   []client.Event   // the last Online of each service whose short URL is not announced
	announced map[string]bool
}

// newNamedClient returns a new client and its run, which also claims name unless that is empty.
func newNamedClient(options client.Options, name string) (*client.Client, runFunc, error) {
	if name == "" {
		c, err := client.New(options)
		return c, c.Run, err
	}
	online := make(chan struct{})
	n := &nameClaimer{
		name: name, options: options, announced: map[string]bool{},
		firstOnline: sync.OnceFunc(func() { close(online) }), tried: make(chan struct{}),
	}
	options.OnEvent = n.report
	c, err := client.New(options)
	return c, func(ctx context.Context) error { return n.run(ctx, c, online) }, err
}

func (n *nameClaimer) run(ctx context.Context, c *client.Client, online <-chan struct{}) error {
	// Where the relay is certain, a name that is refused puts nothing online. The client deals with other failures.
	if len(n.options.MoreRelays) == 0 && !n.options.NeedsLocator() {
		if err := n.claim(ctx, n.options); refusesName(err) {
			return err
		} else if err == nil {
			n.hold(identity.Address{})
			close(n.tried)
			return c.Run(ctx)
		}
	}
	ctx, stop := context.WithCancel(ctx)
	refused := make(chan error, 1)
	go func() {
		err := n.claimLater(ctx, online)
		if refused <- err; err != nil {
			stop()
		}
	}()
	err := c.Run(ctx)
	stop()
	return errors.Join(err, <-refused)
}

// claimLater waits until a service is online, then tries until the relay grants or refuses the name.
func (n *nameClaimer) claimLater(ctx context.Context, online <-chan struct{}) error {
	tried := sync.OnceFunc(func() { close(n.tried) })
	defer tried()
	select {
	case <-online:
	case <-ctx.Done():
		return nil
	}
	for first := true; ; first = false {
		err := n.claimWhereOnline(ctx)
		if err == nil || refusesName(err) {
			n.refused.Store(first && err != nil)
			return err
		}
		if tried(); first && ctx.Err() == nil {
			n.warn(fmt.Errorf("cannot claim %s yet: %w; retrying", n.name, err))
		}
		if backoff.Sleep(ctx, claimTimeout) != nil {
			return nil
		}
	}
}

// A NameRefusal is the relay's refusal of the name itself, as opposed to its refusal of the link.
type NameRefusal struct{ error }

func (r NameRefusal) Unwrap() error { return r.error }

func refusesName(err error) bool { return errors.As(err, new(NameRefusal)) }

// claimWhereOnline claims the name at the relay in use. It expects the
// address that the tunnel's link proved, so that it pins nothing.
func (n *nameClaimer) claimWhereOnline(ctx context.Context) (err error) {
	n.mu.Lock()
	online := n.latest
	n.mu.Unlock()
	at := n.options
	at.MoreRelays, at.RelayAddress = nil, online.RelayAddress
	if at.Relay, err = client.ParseRelayURL(online.Relay); err != nil {
		return err
	}
	if err = n.claim(ctx, at); err == nil {
		n.hold(online.RelayAddress)
	}
	return err
}

func (n *nameClaimer) claim(ctx context.Context, at client.Options) error {
	ctx, cancel := context.WithTimeout(ctx, claimTimeout)
	defer cancel()
	link, err := client.Dial(ctx, at)
	if err != nil {
		return err
	}
	defer link.Close()
	table, self := names.Client{Link: link}, n.options.Key.Address()
	// A name that leads here needs no change, even if another key owns it.
	if old, unknown := table.Resolve(ctx, n.name); unknown != nil || old.Target != self {
		_, err := table.Claim(ctx, n.name, self)
		if refusal, ok := errors.AsType[*tunnel.Refusal](err); ok && refusal.Code != tunnel.CodeUnavailable {
			return NameRefusal{fmt.Errorf("cannot claim %s: %w", n.name, err)}
		} else if err != nil {
			return err
		}
		if unknown == nil {
			n.warn(fmt.Errorf("%s led to %s, and now leads here", n.name, old.Target))
		}
	}
	return nil
}

func (n *nameClaimer) hold(at identity.Address) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.held, n.heldAt = true, at
	n.announce()
}

func (n *nameClaimer) warn(err error) {
	n.options.OnEvent(client.Event{Kind: client.Warning, Err: err})
}

// report passes an event on, after the short URL that goes with it.
func (n *nameClaimer) report(e client.Event) {
	if e.Kind == client.Online {
		n.mu.Lock()
		n.latest = e
		n.mu.Unlock()
		n.firstOnline()
		<-n.tried
		n.mu.Lock()
		n.waiting = append(slices.DeleteFunc(n.waiting, func(old client.Event) bool { return old.Service == e.Service }), e)
		if n.held {
			n.announce()
		}
		n.mu.Unlock()
	}
	if e.Kind == client.Removed || e.Kind == client.Replaced {
		n.mu.Lock()
		delete(n.announced, e.Service)
		n.mu.Unlock()
	}
	if (e.Kind == client.Online || e.Kind == client.Offline) && n.refused.Load() {
		return
	}
	n.options.OnEvent(e)
}

// announce reports the short URL of each waiting service that is online where the name is held. It needs n.mu.
func (n *nameClaimer) announce() {
	for _, e := range n.waiting {
		if n.announced[e.Service] || !n.heldAt.IsZero() && e.RelayAddress != n.heldAt {
			continue
		}
		n.announced[e.Service] = true
		scheme, _, _ := strings.Cut(e.URL, "://")
		label := n.name
		if e.Service != tunnel.DefaultService {
			label += "--" + e.Service
		}
		if scheme == "http" || scheme == "https" {
			n.options.OnEvent(client.Event{Kind: client.Named, Service: e.Service, URL: scheme + "://" + label + "." + relayDomain(e.URL)})
		}
	}
	n.waiting = nil
}
