// Package connwatch keeps one IP address from taking all of a server's connections, and closes connections whose
// peer has stalled.
//
// Start at [Tracker.Listen]. evict.go chooses which connections to close when the server is full, and conn.go
// decides when a peer has stalled.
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
	// maxCapacity is the most connections held, even where the system allows more.
	maxCapacity = 1 << 20
)

// Limits configure a Tracker.
type Limits struct {
	// Capacity is the most connections and listeners that may be open. See [FileCapacity].
	Capacity int
	// PerSource is the most connections from one IPv4 address or IPv6 /64.
	PerSource int
	// SpareLoopback exempts loopback addresses from PerSource.
	SpareLoopback bool
	// IsProxy reports whether an address is a trusted proxy's, which carries many visitors. A proxy is exempt from
	// PerSource, and its idle connections are closed last.
	IsProxy func(netip.Addr) bool
	// Header is the timeout for a request's headers, and Stall for a peer that reads nothing.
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

// Source returns the address under which a peer is counted. For IPv6 that is its /64, since one customer has a
// whole /64.
func Source(address netip.Addr) netip.Addr {
	if address.Is6() && !address.IsLoopback() {
		return netip.PrefixFrom(address, 64).Masked().Addr()
	}
	return address
}

// now returns the nanoseconds since the Tracker was made. It is never zero, so zero can mean "not set".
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

// noteFailure logs a failed Accept, which an HTTP server would retry in silence while every visitor waits.
func (t *Tracker) noteFailure(err error) {
	switch {
	case errors.Is(err, net.ErrClosed):
	case socket.IsOutOfFiles(err): // something else in the process has used up the spare descriptors
		t.warnOutOfFiles()
		t.mu.Lock()
		evicted := t.chooseEvictions(nil)
		t.mu.Unlock()
		abortAll(evicted)
	default:
		t.warnFull.Do(func() { t.log.Warn("cannot accept connections", "error", err) })
	}
}

func (t *Tracker) warnOutOfFiles() {
	t.warnFull.Do(func() {
		t.log.Warn("too many open files; idle connections are being closed, and new ones may be refused",
			"connections", t.limits.Capacity, "hint", "raise the limit with `ulimit -n`, or with LimitNOFILE under systemd")
	})
}

// admit starts to track inner, and closes other connections if that makes room. It returns nil if there is no
// room.
func (t *Tracker) admit(inner net.Conn) *Conn {
	var address netip.Addr
	if peer, ok := inner.RemoteAddr().(*net.TCPAddr); ok {
		address = peer.AddrPort().Addr().Unmap().WithZone("")
	}
	c := &Conn{Conn: inner, tracker: t}
	c.since.Store(t.now())

	t.mu.Lock()
	c.source = t.sourceOf(address)
	var evicted []*Conn
	sourceFull, full := c.source.limited && len(c.source.conns) >= t.limits.PerSource, t.open >= t.limits.Capacity
	if sourceFull {
		evicted = c.source.longestIdle()
	} else if full {
		evicted = t.chooseEvictions(c.source)
	}
	admitted := !sourceFull && !full || len(evicted) > 0
	if admitted {
		t.add(c)
	}
	t.mu.Unlock()

	abortAll(evicted)
	if sourceFull {
		t.warnSourceFull.Do(func() {
			t.log.Warn("an address has as many connections as it may", "source", c.source.address, "limit", t.limits.PerSource)
		})
	} else if full {
		t.warnOutOfFiles()
	}
	if !admitted {
		return nil
	}
	return c
}

// sourceOf returns the source that address counts towards. The caller holds t.mu.
func (t *Tracker) sourceOf(address netip.Addr) *source {
	proxy := t.limits.IsProxy != nil && t.limits.IsProxy(address)
	if !proxy { // a proxy is counted alone, so that the rest of its /64 gets no exemption
		address = Source(address)
	}
	if s := t.sources[address]; s != nil {
		return s
	}
	exempt := proxy || t.limits.SpareLoopback && address.IsLoopback()
	return &source{address: address, proxy: proxy, limited: !exempt, conns: map[*Conn]struct{}{}}
}

// add counts c, and starts the sweeps if they have stopped. The caller holds t.mu.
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

// abortAll ends conns. It resets the busy ones and closes the idle ones normally, as their peers expect.
func abortAll(conns []*Conn) {
	for _, c := range conns {
		if c.IsIdle() && c.writingSince.Load() == 0 {
			_ = c.Close()
		} else {
			socket.Abort(c)
		}
	}
}
