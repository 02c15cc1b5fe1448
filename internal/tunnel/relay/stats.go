package relay

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel"
)

// served is the result of a request or handshake that was not refused.
const served = "ok"

// An Observer records latencies. Its methods are called from many goroutines, and must be quick.
type Observer interface {
	// ObserveResponse gets the time until a request for a tunnel had its response's headers. result is as in Stats.Requests.
	ObserveResponse(result string, took time.Duration)
	// ObserveHandshake gets the time that it took to admit a client.
	ObserveHandshake(protocol string, took time.Duration)
}

// Stats are a relay's figures since it started.
type Stats struct {
	Version        string
	Started        time.Time
	Links, Tunnels int
	// Requests, which include TCP connections, are by a page's reason, and
	// Handshakes by a refusal's code. The rest are "ok".
	Requests, Handshakes map[string]uint64
}

// A Tunnel is a live route.
type Tunnel struct {
	Address  identity.Address `json:"address"`
	Service  string           `json:"service"`
	Kind     tunnel.Kind      `json:"kind"`
	URL      string           `json:"url,omitempty"`
	Protocol string           `json:"protocol"`
	Source   netip.Addr       `json:"source"`
	Since    time.Time        `json:"connected_at"`
	Expires  time.Time        `json:"-"` // zero for never
}

// A tally counts by words of hvym's own, of which there are few.
type tally struct {
	mu     sync.Mutex
	counts map[string]uint64
}

func newTally() *tally { return &tally{counts: map[string]uint64{served: 0}} }

func (t *tally) add(word string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.counts[word]++
}

func (t *tally) read() map[string]uint64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	return maps.Clone(t.counts)
}

func (r *Relay) countHandshake(refusal *tunnel.Refusal) {
	if refusal == nil {
		r.handshakes.add(served)
	} else {
		r.handshakes.add(refusal.Code)
	}
}

// Stats returns the current figures.
func (r *Relay) Stats() Stats {
	stats := Stats{Version: r.options.Version, Started: r.started, Requests: r.requests.read(), Handshakes: r.handshakes.read()}
	r.clients.mu.Lock()
	stats.Links = r.clients.count
	r.clients.mu.Unlock()
	r.routes.mu.RLock()
	stats.Tunnels = len(r.routes.byLabel)
	r.routes.mu.RUnlock()
	return stats
}

// Tunnels returns the live routes, by address and service.
func (r *Relay) Tunnels() []Tunnel {
	holders := r.routes.all()
	slices.SortFunc(holders, func(a, b *Binding) int { return cmp.Compare(a.label, b.label) })
	tunnels := make([]Tunnel, len(holders))
	for i, b := range holders {
		tunnels[i] = Tunnel{
			Address: b.client.Grant.Address, Service: b.Service, Kind: b.Kind, URL: b.url,
			Protocol: b.client.Protocol, Source: b.client.Source, Since: b.client.since.UTC().Truncate(time.Second),
			Expires: b.client.Grant.Expires,
		}
	}
	return tunnels
}
