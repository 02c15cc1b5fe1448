package tunnelcmd

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"heavymeta.art/hvym/internal/account/names"
	"heavymeta.art/hvym/internal/agent/target"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/relayflags"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/client"
)

// eventNamed gives a service's short URL, once.
const eventNamed client.EventKind = "named"

// claimPatience bounds one attempt to get the name, and is the wait before the next.
const claimPatience = 5 * time.Second

func parseClaimableName(text string) (string, error) {
	name, _ := relayflags.ParseShortName(text)
	return name, names.Check(name)
}

// checkName refuses --name where it cannot work.
func (u *tunnelUp) checkName() error {
	switch {
	case u.name == "":
		return nil
	case u.options.Relay.IsZero():
		return command.WithHint(command.Usagef("--name needs --relay: the built-in relay keeps no names"), "run `hvym serve`, and add --relay ws://localhost:8000")
	case u.tokenFile != "":
		return command.WithHint(command.Usagef("--name cannot apply to --token, which may only open a tunnel"),
			"run `hvym name claim %s` with the key; the name then leads to this tunnel", u.name)
	case u.protocol != protocolNative:
		return command.Usagef("--name cannot apply to --protocol %s, which has no names", u.protocol)
	case !slices.ContainsFunc(u.options.Services, func(s client.Service) bool { return s.Target.Scheme != target.TCP }):
		return command.Usagef("--name cannot apply to a tcp:// target")
	}
	return nil
}

// A tunnelName gets a tunnel its name. It does so once in a run, so that a
// reconnection never takes back a name that was released.
type tunnelName struct {
	name    string
	options client.Options // with the OnEvent that prints

	wanted func()        // called when a service is online
	tried  chan struct{} // closed when short URLs are no longer worth waiting for

	mu      sync.Mutex
	latest  client.Event // the last Online
	held    bool
	heldAt  identity.Address // the relay or fleet; zero if the tunnel can reach no other
	waiting []client.Event   // the last Online of each service that is not announced
	named   map[string]bool
}

// newClient returns the client, and the function that runs it with --name applied.
func (u *tunnelUp) newClient() (*client.Client, func(context.Context) error, error) {
	options := u.options
	if u.name == "" {
		c, err := client.New(options)
		return c, c.Run, err
	}
	online := make(chan struct{})
	n := &tunnelName{
		name: u.name, options: options, named: map[string]bool{},
		wanted: sync.OnceFunc(func() { close(online) }), tried: make(chan struct{}),
	}
	options.OnEvent = n.report
	c, err := client.New(options)
	return c, func(ctx context.Context) error { return n.run(ctx, c, online) }, err
}

func (n *tunnelName) run(ctx context.Context, c *client.Client, online <-chan struct{}) error {
	// Where the relay is certain, a name that is refused puts nothing online. Other failures are the client's to judge.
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

// claimLater tries from when the relay is there until it says yes or no.
func (n *tunnelName) claimLater(ctx context.Context, online <-chan struct{}) error {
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
			return err
		}
		if tried(); first && ctx.Err() == nil {
			n.warn(fmt.Errorf("cannot claim %s yet: %w; retrying", n.name, err))
		}
		select {
		case <-time.After(claimPatience):
		case <-ctx.Done():
			return nil
		}
	}
}

// A nameRefusal is a relay's answer to a call, as opposed to its refusal of the link.
type nameRefusal struct{ error }

func refusesName(err error) bool { return errors.As(err, new(nameRefusal)) }

// claimWhereOnline expects the address that the tunnel's link proved, so that it pins nothing.
func (n *tunnelName) claimWhereOnline(ctx context.Context) (err error) {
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

func (n *tunnelName) claim(ctx context.Context, at client.Options) error {
	ctx, cancel := context.WithTimeout(ctx, claimPatience)
	defer cancel()
	link, err := client.Dial(ctx, at)
	if err != nil {
		return err
	}
	defer link.Close()
	registry, self := names.Client{Link: link}, n.options.Key.Address()
	// A name that leads here needs no change, even if another key owns it.
	if old, unknown := registry.Resolve(ctx, n.name); unknown != nil || old.Target != self {
		_, err := registry.Claim(ctx, n.name, self)
		if refusal, ok := errors.AsType[*tunnel.Refusal](err); ok && refusal.Code != tunnel.CodeUnavailable {
			return nameRefusal{fmt.Errorf("cannot claim %s: %w", n.name, err)}
		} else if err != nil {
			return err
		}
		if unknown == nil {
			n.warn(fmt.Errorf("%s led to %s, and now leads here", n.name, old.Target))
		}
	}
	return nil
}

func (n *tunnelName) hold(at identity.Address) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.held, n.heldAt = true, at
	n.announce()
}

func (n *tunnelName) warn(err error) { n.options.OnEvent(client.Event{Kind: client.Warning, Err: err}) }

// report passes an event on, after the short URL that goes with it.
func (n *tunnelName) report(e client.Event) {
	if e.Kind == client.Online {
		n.mu.Lock()
		n.latest = e
		n.mu.Unlock()
		n.wanted()
		<-n.tried
		n.mu.Lock()
		n.waiting = append(slices.DeleteFunc(n.waiting, func(old client.Event) bool { return old.Service == e.Service }), e)
		if n.held {
			n.announce()
		}
		n.mu.Unlock()
	}
	n.options.OnEvent(e)
}

// announce needs n.mu.
func (n *tunnelName) announce() {
	for _, e := range n.waiting {
		if n.named[e.Service] || !n.heldAt.IsZero() && e.RelayAddress != n.heldAt {
			continue
		}
		n.named[e.Service] = true
		scheme, host, _ := strings.Cut(e.URL, "://")
		_, domain, _ := strings.Cut(host, ".")
		label := n.name
		if e.Service != tunnel.DefaultService {
			label += "--" + e.Service
		}
		if scheme == "http" || scheme == "https" {
			n.options.OnEvent(client.Event{Kind: eventNamed, Service: e.Service, URL: scheme + "://" + label + "." + domain})
		}
	}
	n.waiting = nil
}
