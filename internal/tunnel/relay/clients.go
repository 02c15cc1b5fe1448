package relay

import (
	"context"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel"
)

// A Peer is a client's connection, in whatever protocol. Its methods are called
// from any goroutine.
type Peer interface {
	// Warn says that the relay is about to stop.
	Warn()
	// Drain takes the routes offline, and ends the connection once its requests have finished, or ctx has.
	Drain(ctx context.Context)
	// End takes the routes offline and ends the connection, with a reason unless that is nil.
	End(why *tunnel.Refusal)
}

// A Meter counts and limits the traffic of each key.
type Meter func(identity.Address) Account

// An Account is one key's traffic. Its errors are pages.
type Account interface {
	// Begin is called for each request or connection.
	Begin() error
	// Transfer is called for each piece of data, and may wait.
	Transfer(ctx context.Context, n int) error
	Close()
}

type unmetered struct{}

func (unmetered) Begin() error                        { return nil }
func (unmetered) Transfer(context.Context, int) error { return nil }
func (unmetered) Close()                              {}

// A Client is one admitted connection. Limits, bans and a shutdown
// reach every protocol through it.
type Client struct {
	Grant    Grant
	Source   netip.Addr
	Protocol string
	// Began is when the handshake began.
	Began time.Time
	// Account is set by Relay.Register. A backend reports its transfers there.
	Account Account

	services []string // those of the latest token; only the goroutine that binds uses it
	relay    *Relay
	peer     Peer
	since    time.Time
}

// clients are the connections that a relay holds.
type clients struct {
	mu       sync.Mutex
	byKey    map[identity.Address][]*Client
	count    int
	stopping bool
}

// Register adds a client, whose connection is peer, if the limits allow it. The caller must call Unregister when the connection has ended.
func (r *Relay) Register(s *Client, peer Peer) *tunnel.Refusal {
	s.relay, s.peer, s.since, s.services = r, peer, time.Now(), s.Grant.Services
	r.clients.mu.Lock()
	refusal := r.roomFor(s.Grant)
	if refusal == nil && !r.sourceLinks.Enter("", s.Source) {
		refusal = tunnel.Refuse(tunnel.CodeLimit, "%s already has %d links here, which is the limit", s.Source, r.options.Limits.LinksPerSource)
	}
	if refusal == nil {
		s.Account = r.options.Meter(s.Grant.Address)
		r.clients.byKey[s.Grant.Address] = append(r.clients.byKey[s.Grant.Address], s)
		r.clients.count++
	}
	r.clients.mu.Unlock()
	// A ban may have come since the token was checked, too early to find this client.
	if refusal == nil {
		if refusal = r.permit(s.Grant); refusal != nil {
			s.Unregister()
		}
	}
	r.countHandshake(refusal)
	if observer := r.options.Observer; observer != nil && refusal == nil {
		observer.ObserveHandshake(s.Protocol, time.Since(s.Began))
	}
	return refusal
}

// roomFor needs r.clients.mu.
func (r *Relay) roomFor(g Grant) *tunnel.Refusal {
	address := g.Address
	switch limits := r.options.Limits; {
	case r.clients.stopping:
		return tunnel.Refuse(tunnel.CodeUnavailable, "the relay is stopping")
	case r.clients.count >= limits.Links && !g.Sibling && (r.options.IsAdmin == nil || g.Signer != address || !r.options.IsAdmin(address)):
		return tunnel.Refuse(tunnel.CodeUnavailable, "the relay is full")
	case r.clients.against(g) >= limits.LinksPerKey:
		return tunnel.Refuse(tunnel.CodeLimit, "this key already has %d links here, which is the limit", limits.LinksPerKey)
	}
	return nil
}

// against counts the links that limit g. Delegates must not crowd out the call that
// revokes them. It needs all.mu.
func (all *clients) against(g Grant) (links int) {
	for _, s := range all.byKey[g.Address] {
		if len(g.Services) > 0 || s.Grant.Signer == g.Signer {
			links++
		}
	}
	return links
}

// Unregister removes the client, so that it no longer counts toward the limits.
func (s *Client) Unregister() {
	s.Account.Close()
	s.relay.sourceLinks.Leave("", s.Source)
	all, address := &s.relay.clients, s.Grant.Address
	all.mu.Lock()
	defer all.mu.Unlock()
	all.count--
	if all.byKey[address] = slices.DeleteFunc(all.byKey[address], func(other *Client) bool { return other == s }); len(all.byKey[address]) == 0 {
		delete(all.byKey, address)
	}
}

func (all *clients) list() []*Client {
	all.mu.Lock()
	defer all.mu.Unlock()
	return slices.Concat(slices.Collect(maps.Values(all.byKey))...)
}

// serving returns a key's clients, but for those that only make management calls.
func (all *clients) serving(address identity.Address) []*Client {
	all.mu.Lock()
	defer all.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(all.byKey[address]), func(s *Client) bool { return len(s.Grant.Services) == 0 })
}

func each(clients []*Client, do func(*Client)) {
	var group sync.WaitGroup
	for _, s := range clients {
		group.Go(func() { do(s) })
	}
	group.Wait()
}

// Links returns how many links for tunnels a ban on a key ends: those at its URLs, and those that it has as a delegate.
func (r *Relay) Links(address identity.Address) (n int) {
	for _, s := range r.clients.list() {
		if g := s.Grant; len(g.Services) > 0 && (g.Address == address || g.Signer == address) {
			n++
		}
	}
	return n
}

// Kick ends the links that serve a key's URLs, and returns their number. The key may come back.
func (r *Relay) Kick(address identity.Address) int {
	kicked := r.clients.serving(address)
	each(kicked, func(s *Client) { s.peer.End(tunnel.Refuse(tunnel.CodeKicked, "an admin of the relay ended this link")) })
	return len(kicked)
}

// Recheck ends the links that would no longer be admitted. Call it when the rules have changed.
func (r *Relay) Recheck() {
	var group sync.WaitGroup
	for _, s := range r.clients.list() {
		if refusal := r.permit(s.Grant); refusal != nil && refusal.Code != tunnel.CodeUnavailable {
			group.Go(func() { s.peer.End(refusal) })
		}
	}
	group.Wait()
}
