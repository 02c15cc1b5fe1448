package relay

import (
	"encoding/json"
	"errors"
	"net/http"
	"slices"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/roster"
)

// fleetPoll is how often a waiting visitor asks the fleet again.
const fleetPoll = 50 * time.Millisecond

// ErrNowhere means that no relay of the fleet has a route, or expects its client.
var ErrNowhere = errors.New("no relay has this route")

// A Fleet is the other relays that serve the same domain.
type Fleet interface {
	// Address is an audience that the relay accepts besides its own.
	Address() identity.Address
	// Membership and List are as in package roster.
	Membership() string
	List() string
	// Problems names the parts that fail this member now, such as "disk". Anyone may read them.
	Problems() []string

	// Claim and Release follow each change of a route, one at a time for each label.
	Claim(label string, claim Lease) *tunnel.Refusal
	Release(label string, returning bool)
	// Holds reports whether another relay has a route.
	Holds(label string) bool
	// Forward sends req to that relay. After ErrUnsent or ErrNowhere, req is still whole.
	Forward(req *http.Request, label string) (*http.Response, error)
}

// A Lease is what decides between two clients that want one route.
type Lease struct {
	Proven   bool
	Instance string
	Resume   bool
}

// audience returns the address that token must be for: the fleet's if it says so, else the relay's.
func (r *Relay) audience(token string) identity.Address {
	if fleet := r.options.Fleet; fleet != nil {
		if claims, err := jwt.PeekTunnel(token); err == nil && slices.Contains(claims.Audience, fleet.Address().String()) {
			return fleet.Address()
		}
	}
	return r.address
}

// isSibling reports whether a token shows the fleet's signature on its own subject.
func (r *Relay) isSibling(claims *jwt.Tunnel) bool {
	claim, _ := claims.Claim(roster.Claim)
	var membership string
	if r.options.Fleet == nil || len(claims.Services) > 0 || json.Unmarshal(claim, &membership) != nil {
		return false
	}
	fleet, member, err := roster.VerifyMembership(membership, time.Now())
	return err == nil && fleet == r.options.Fleet.Address() && member == claims.Subject
}

// membership returns "" outside a fleet.
func (r *Relay) membership() string {
	if r.options.Fleet == nil {
		return ""
	}
	return r.options.Fleet.Membership()
}

// AnnounceFleet sends the fleet's list to every native client.
func (r *Relay) AnnounceFleet() {
	news := tunnel.Message{Type: tunnel.Fleet, Fleet: r.options.Fleet.List()}
	for _, client := range r.clients.list() {
		if s, native := client.peer.(*clientLink); native && len(client.Grant.Services) > 0 {
			go func() { _ = s.link.Send(news) }()
		}
	}
}

// EvictIf takes a route from its holder if lost says so. No client binds it meanwhile.
func (r *Relay) EvictIf(label string, lost func() bool) {
	defer r.routes.lockLabel(label)()
	if holder := r.routes.find(label); holder != nil && lost() {
		holder.client.remove(holder, false)
		r.options.Fleet.Release(label, false)
		go holder.Replaced()
	}
}

// RespondHere answers a request that another relay has prepared, unless this
// one does not have the route. It has then read nothing of the body.
func (r *Relay) RespondHere(req *http.Request, label string) (resp *http.Response, here bool) {
	holder, _ := r.routes.pick(label)
	if holder == nil {
		return nil, false
	}
	resp, err := holder.roundTrip(req)
	if errors.Is(err, ErrUnsent) {
		return nil, false
	} else if err != nil {
		return pageFor(err).Response(req), true
	}
	return resp, true
}

// askFleet is forward's step for a route that is not here. change is what it
// would wait for; it gets back what to wait for now.
func (r *Relay) askFleet(req *http.Request, label string, change <-chan struct{}) (*http.Response, <-chan struct{}, error) {
	resp, err := r.options.Fleet.Forward(req, label)
	switch {
	case errors.Is(err, ErrNowhere) && change == nil:
		return nil, nil, pageOffline
	case errors.Is(err, ErrNowhere), errors.Is(err, ErrUnsent):
		return nil, nextPoll(), ErrUnsent
	}
	return resp, nil, err
}

func nextPoll() <-chan struct{} {
	poll := make(chan struct{})
	time.AfterFunc(fleetPoll, func() { close(poll) })
	return poll
}
