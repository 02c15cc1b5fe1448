// Package connwatch keeps one source from taking all of a server's connections,
// and ends those whose peer has stopped.
//
// Start at [Tracker.Listen]. shed.go decides who makes room, and conn.go when a peer has stalled.
package connwatch

import (
	"errors"
	"log/slog"
	"net"
	"net/netip"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"heavymeta.art/hvym/internal/netx/socket"
)

const (
	// warnInterval is the least time between two warnings of a kind.
	warnInterval = 10 * time.Second
	// maxCapacity applies where the system allows more.
	maxCapacity = 1 << 20
)

// Limits configure a Tracker.
type Limits struct {
	// Capacity is the most connections and listeners that may be open. See [FileCapacity].
	Capacity int
	// PerSource is the most connections from one IPv4 address or IPv6 /64.
	PerSource int
	// SpareLoopback lifts PerSource for this machine's own addresses.
	SpareLoopback bool
	// IsProxy tells the addresses that speak for many. They have no limit, and are the last to lose an idle connection.
	IsProxy func(netip.Addr) bool
	// Header is the time for a request's headers, and Stall how long a peer may take nothing.
	Header, Stall time.Duration
}

// A Tracker watches the connections of any number of listeners. It is safe for concurrent use.
type Tracker struct {
	limits                   Limits
	log                      *slog.Logger
	epoch                    time.Time
	warnFull, warnSourceFull rate.Sometimes

	mu       sync.Mutex
	sources  map[netip.Addr]*source
	open     int // connections and listeners
	sweeping bool
}

// A source is the connections from one address.
type source struct {
	address        netip.Addr
	proxy, limited bool
	conns          map[*Conn]struct{}
}

// New returns a Tracker that warns on log.
func New(limits Limits, log *slog.Logger) *Tracker {
	return &Tracker{
		limits: limits, log: log, epoch: time.Now(), sources: map[netip.Addr]*source{},
		warnFull: rate.Sometimes{Interval: warnInterval}, warnSourceFull: rate.Sometimes{Interval: warnInterval},
	}
}

// Source returns what counts as one sender: an IPv6 customer has a whole /64.
func Source(address netip.Addr) netip.Addr {
	if address.Is6() && !address.IsLoopback() {
		return netip.PrefixFrom(address, 64).Masked().Addr()
	}
	return address
}

// now is never zero, which stands for no time.
func (t *Tracker) now() int64 { return int64(time.Since(t.epoch)) + 1 }

// Listen returns a listener whose connections are each a [*Conn]. Those that there is no room for are reset.
func (t *Tracker) Listen(inner net.Listener) net.Listener {
	t.count(1)
	return &listener{Listener: inner, tracker: t}
}

func (t *Tracker) count(listeners int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.open += listeners
}

type listener struct {
	net.Listener
	tracker *Tracker
	closing sync.Once
}

func (l *listener) Close() error {
	l.closing.Do(func() { l.tracker.count(-1) })
	return l.Listener.Close()
}

func (l *listener) Accept() (net.Conn, error) {
	for {
		inner, err := l.Listener.Accept()
		if err != nil {
			l.tracker.noteFailure(err)
			return nil, err
		}
		if conn := l.tracker.admit(inner); conn != nil {
			return conn, nil
		}
		socket.Abort(inner)
	}
}

// noteFailure warns, since a server tries again in silence while every visitor waits.
func (t *Tracker) noteFailure(err error) {
	switch {
	case errors.Is(err, net.ErrClosed):
	case socket.IsOutOfFiles(err): // something else in the process has taken the reserve
		t.warnOfFiles()
		t.mu.Lock()
		victims := t.victims(nil)
		t.mu.Unlock()
		abortAll(victims)
	default:
		t.warnFull.Do(func() { t.log.Warn("cannot accept connections", "error", err) })
	}
}

func (t *Tracker) warnOfFiles() {
	t.warnFull.Do(func() {
		t.log.Warn("too many open files; idle connections are being closed, and new ones may be refused",
			"connections", t.limits.Capacity, "hint", "raise the limit with `ulimit -n`, or with LimitNOFILE under systemd")
	})
}

// admit returns nil if there is no room for inner.
func (t *Tracker) admit(inner net.Conn) *Conn {
	var address netip.Addr
	if peer, ok := inner.RemoteAddr().(*net.TCPAddr); ok {
		address = peer.AddrPort().Addr().Unmap().WithZone("")
	}
	c := &Conn{Conn: inner, tracker: t}
	c.since.Store(t.now())

	t.mu.Lock()
	c.source = t.sourceOf(address)
	var victims []*Conn
	sourceFull, full := c.source.limited && len(c.source.conns) >= t.limits.PerSource, t.open >= t.limits.Capacity
	if sourceFull {
		victims = c.source.longestIdle()
	} else if full {
		victims = t.victims(c.source)
	}
	admitted := !sourceFull && !full || len(victims) > 0
	if admitted {
		t.add(c)
	}
	t.mu.Unlock()

	abortAll(victims)
	if sourceFull {
		t.warnSourceFull.Do(func() {
			t.log.Warn("an address has as many connections as it may", "source", c.source.address, "limit", t.limits.PerSource)
		})
	} else if full {
		t.warnOfFiles()
	}
	if !admitted {
		return nil
	}
	return c
}

// sourceOf needs t.mu.
func (t *Tracker) sourceOf(address netip.Addr) *source {
	proxy := t.limits.IsProxy != nil && t.limits.IsProxy(address)
	if !proxy { // its neighbours do not share its rights
		address = Source(address)
	}
	if s := t.sources[address]; s != nil {
		return s
	}
	spared := proxy || t.limits.SpareLoopback && address.IsLoopback()
	return &source{address: address, proxy: proxy, limited: !spared, conns: map[*Conn]struct{}{}}
}

// add needs t.mu.
func (t *Tracker) add(c *Conn) {
	t.sources[c.source.address], c.source.conns[c] = c.source, struct{}{}
	if t.open++; !t.sweeping {
		t.sweeping = true
		time.AfterFunc(t.sweepInterval(), t.sweep)
	}
}

func (t *Tracker) remove(c *Conn) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.open--
	if delete(c.source.conns, c); len(c.source.conns) == 0 {
		delete(t.sources, c.source.address)
	}
}

func (t *Tracker) sweepInterval() time.Duration {
	return min(max(min(t.limits.Header, t.limits.Stall)/8, 10*time.Millisecond), time.Second)
}

// sweep ends the overdue connections. One pass over all costs less than a timer for each write.
func (t *Tracker) sweep() {
	var overdue []*Conn
	now := t.now()
	t.mu.Lock()
	for _, s := range t.sources {
		for c := range s.conns {
			if c.overdue(now) {
				overdue = append(overdue, c)
			}
		}
	}
	if t.sweeping = len(t.sources) > 0; t.sweeping {
		time.AfterFunc(t.sweepInterval(), t.sweep)
	}
	t.mu.Unlock()
	abortAll(overdue)
}

// abortAll resets only connections with something under way, since a peer expects an idle one to be closed.
func abortAll(conns []*Conn) {
	for _, c := range conns {
		if c.IsIdle() && c.writingSince.Load() == 0 {
			_ = c.Close()
		} else {
			socket.Abort(c)
		}
	}
}
