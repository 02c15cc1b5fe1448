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

// A Seat is the place of one admitted connection. Limits, bans and a shutdown
// reach every protocol through it.
type Seat struct {
	Grant    Grant
	Source   netip.Addr
	Protocol string
	// Account is set by Relay.Seat. A backend reports its transfers there.
	Account Account

	relay *Relay
	peer  Peer
	since time.Time
}

// seats are the connections that a relay holds.
type seats struct {
	mu       sync.Mutex
	byKey    map[identity.Address][]*Seat
	count    int
	stopping bool
}

// Seat gives peer its place. The caller must call Leave when the connection has ended.
func (r *Relay) Seat(s *Seat, peer Peer) *tunnel.Refusal {
	s.relay, s.peer, s.since = r, peer, time.Now()
	r.seats.mu.Lock()
	refusal := r.roomFor(s.Grant)
	if refusal == nil && !r.sourceLinks.enter("", s.Source) {
		refusal = tunnel.Refuse(tunnel.CodeLimit, "%s already has %d links here, which is the limit", s.Source, r.sourceLinks.limit)
	}
	if refusal == nil {
		s.Account = r.options.Meter(s.Grant.Address)
		r.seats.byKey[s.Grant.Address] = append(r.seats.byKey[s.Grant.Address], s)
		r.seats.count++
	}
	r.seats.mu.Unlock()
	// A ban may have come since the token was checked, too early to find this seat.
	if refusal == nil {
		if refusal = r.permit(s.Grant); refusal != nil {
			s.Leave()
		}
	}
	r.countHandshake(refusal)
	return refusal
}

// roomFor needs r.seats.mu.
func (r *Relay) roomFor(g Grant) *tunnel.Refusal {
	address := g.Address
	switch limits := r.options.Limits; {
	case r.seats.stopping:
		return tunnel.Refuse(tunnel.CodeUnavailable, "the relay is stopping")
	case r.seats.count >= limits.Links && !g.Sibling && (r.options.IsAdmin == nil || g.Signer != address || !r.options.IsAdmin(address)):
		return tunnel.Refuse(tunnel.CodeUnavailable, "the relay is full")
	case r.seats.against(g) >= limits.LinksPerKey:
		return tunnel.Refuse(tunnel.CodeLimit, "this key already has %d links here, which is the limit", limits.LinksPerKey)
	}
	return nil
}

// against counts the links that limit g. Delegates must not crowd out the call that
// revokes them. It needs all.mu.
func (all *seats) against(g Grant) (links int) {
	for _, s := range all.byKey[g.Address] {
		if len(g.Services) > 0 || s.Grant.Signer == g.Signer {
			links++
		}
	}
	return links
}

// Leave frees the seat.
func (s *Seat) Leave() {
	s.Account.Close()
	s.relay.sourceLinks.leave("", s.Source)
	all, address := &s.relay.seats, s.Grant.Address
	all.mu.Lock()
	defer all.mu.Unlock()
	all.count--
	if all.byKey[address] = slices.DeleteFunc(all.byKey[address], func(other *Seat) bool { return other == s }); len(all.byKey[address]) == 0 {
		delete(all.byKey, address)
	}
}

func (all *seats) list() []*Seat {
	all.mu.Lock()
	defer all.mu.Unlock()
	return slices.Concat(slices.Collect(maps.Values(all.byKey))...)
}

// serving returns a key's seats, but for those that only make management calls.
func (all *seats) serving(address identity.Address) []*Seat {
	all.mu.Lock()
	defer all.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(all.byKey[address]), func(s *Seat) bool { return len(s.Grant.Services) == 0 })
}

func each(seats []*Seat, do func(*Seat)) {
	var group sync.WaitGroup
	for _, s := range seats {
		group.Go(func() { do(s) })
	}
	group.Wait()
}

// Links returns how many links for tunnels a ban on a key ends: those at its URLs, and those that it has as a delegate.
func (r *Relay) Links(address identity.Address) (n int) {
	for _, s := range r.seats.list() {
		if g := s.Grant; len(g.Services) > 0 && (g.Address == address || g.Signer == address) {
			n++
		}
	}
	return n
}

// Kick ends the links that serve a key's URLs, and returns their number. The key may come back.
func (r *Relay) Kick(address identity.Address) int {
	kicked := r.seats.serving(address)
	each(kicked, func(s *Seat) { s.peer.End(tunnel.Refuse(tunnel.CodeKicked, "an admin of the relay ended this link")) })
	return len(kicked)
}

// Recheck ends the links that would no longer be admitted. Call it when the rules have changed.
func (r *Relay) Recheck() {
	var group sync.WaitGroup
	for _, s := range r.seats.list() {
		if refusal := r.permit(s.Grant); refusal != nil && refusal.Code != tunnel.CodeUnavailable {
			group.Go(func() { s.peer.End(refusal) })
		}
	}
	group.Wait()
}
