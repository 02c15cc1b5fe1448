// Package throttle limits how fast and how much each source address may use a relay, and
// how many handshakes run at once. Start at [Rate], [Concurrency] or [Turns].
package throttle

import (
	"cmp"
	"net/netip"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"heavymeta.art/hvym/internal/netx/connwatch"
)

// maxSources bounds each of a Rate's two maps.
const maxSources = 1 << 16

// Rate gives each source so many events a minute.
type Rate struct {
	perMinute     int
	spareLoopback bool

	mu sync.Mutex
	// A source that was quiet for a minute has its full allowance again, so two generations are enough.
	current, previous map[netip.Addr]*rate.Limiter
	turned            time.Time
}

// NewRate allows each source perMinute events, and loopback any number if spareLoopback is set.
func NewRate(perMinute int, spareLoopback bool) *Rate {
	return &Rate{perMinute: perMinute, spareLoopback: spareLoopback}
}

// Allow counts an event, and reports whether it is within the limit.
func (s *Rate) Allow(source netip.Addr) bool {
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

// Concurrency counts what each source has open under a label, so that one cannot take
// all the streams of a tunnel, or all the links of the relay.
type Concurrency struct {
	limit         int
	spareLoopback bool

	mu   sync.Mutex
	open map[visit]int
}

type visit struct {
	label  string
	source netip.Addr
}

// Enter reports whether there is room. If so, the caller must Leave.
func (v *Concurrency) Enter(label string, source netip.Addr) bool {
	key := visit{label, connwatch.Source(source)}
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.open[key] >= v.limit && (!v.spareLoopback || !source.IsLoopback()) {
		return false
	}
	v.open[key]++
	return true
}

// NewConcurrency allows each source limit things at once, and loopback any number if spareLoopback is set.
func NewConcurrency(limit int, spareLoopback bool) *Concurrency {
	return &Concurrency{limit: limit, spareLoopback: spareLoopback, open: map[visit]int{}}
}

// Leave undoes an Enter that found room.
func (v *Concurrency) Leave(label string, source netip.Addr) {
	key := visit{label, connwatch.Source(source)}
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.open[key]--; v.open[key] == 0 {
		delete(v.open, key)
	}
}
