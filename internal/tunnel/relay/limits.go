package relay

import (
	"cmp"
	"net/netip"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"heavymeta.art/hvym/internal/netx/connwatch"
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

// maxSources bounds each of a sourceRates' two maps.
const maxSources = 1 << 16

// sourceRates gives each source so many events a minute.
type sourceRates struct {
	perMinute     int
	spareLoopback bool

	mu sync.Mutex
	// A source that was quiet for a minute has its full allowance again, so two generations are enough.
	current, previous map[netip.Addr]*rate.Limiter
	turned            time.Time
}

func (s *sourceRates) allow(source netip.Addr) bool {
	if s.spareLoopback && source.IsLoopback() {
		return true
	}
	source = connwatch.Source(source)
	s.mu.Lock()
	defer s.mu.Unlock()
	if time.Since(s.turned) > time.Minute || len(s.current) >= maxSources {
		s.previous, s.current, s.turned = s.current, map[netip.Addr]*rate.Limiter{}, time.Now()
	}
	limiter := cmp.Or(s.current[source], s.previous[source])
	if limiter == nil {
		limiter = rate.NewLimiter(rate.Limit(s.perMinute)/60, s.perMinute)
	}
	s.current[source] = limiter
	return limiter.Allow()
}

// visits counts what each source has open under a label, so that one cannot take
// all the streams of a tunnel, or all the links of the relay.
type visits struct {
	limit         int
	spareLoopback bool

	mu   sync.Mutex
	open map[visit]int
}

type visit struct {
	label  string
	source netip.Addr
}

// enter reports whether there is room. If so, the caller must leave.
func (v *visits) enter(label string, source netip.Addr) bool {
	key := visit{label, connwatch.Source(source)}
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.open[key] >= v.limit && (!v.spareLoopback || !source.IsLoopback()) {
		return false
	}
	v.open[key]++
	return true
}

func newVisits(limit, asked int) *visits {
	return &visits{limit: limit, spareLoopback: asked == 0, open: map[visit]int{}}
}

func (v *visits) leave(label string, source netip.Addr) {
	key := visit{label, connwatch.Source(source)}
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.open[key]--; v.open[key] == 0 {
		delete(v.open, key)
	}
}
