// Package tcpport hands out public TCP ports, and gives a route the same one
// each time it comes back.
package tcpport

import (
	"context"
	"errors"
	"fmt"
	"hash/fnv"
	"log/slog"
	"maps"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"heavymeta.art/hvym/internal/netx/socket"
	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/tunnel"
)

// ErrExhausted means that no port of the range can be had.
var ErrExhausted = errors.New("every TCP port of this relay is in use")

// ParseRange reads "20000-20100", or a single port.
func ParseRange(text string) (first, last int, err error) {
	from, to, isRange := strings.Cut(text, "-")
	if !isRange {
		to = from
	}
	first, errFirst := strconv.Atoi(strings.TrimSpace(from))
	last, errLast := strconv.Atoi(strings.TrimSpace(to))
	if errFirst != nil || errLast != nil || first < 1 || last < first || last > 65535 {
		return 0, 0, errors.New("a range of ports looks like 20000-20100")
	}
	return first, last, nil
}

// A Pool is a range of ports on one interface. It is safe for concurrent use.
type Pool struct {
	host        string
	first, last int

	store store.Store // nil unless leases last
	log   *slog.Logger

	mu     sync.Mutex
	leases map[int]*lease // by port, so bounded by the range
}

type lease struct {
	route     string
	listening bool
	lastUsed  time.Time
}

// StorePrefix starts the keys under which a pool remembers its ports.
const StorePrefix = "port/"

type savedLease struct {
	Route string    `json:"route"`
	At    time.Time `json:"at"`
}

// New returns a pool of the ports first to last on host.
func New(host string, first, last int) *Pool {
	return &Pool{host: host, first: first, last: last, leases: map[int]*lease{}}
}

// Remember makes the pool keep its leases in s, and take up those that are there.
func (p *Pool) Remember(s store.Store, log *slog.Logger) error {
	saved, err := store.LoadAll[savedLease](s, StorePrefix)
	p.mu.Lock()
	defer p.mu.Unlock()
	p.store, p.log = s, log
	for text, l := range saved {
		if port, _ := strconv.Atoi(text); port >= p.first && port <= p.last {
			p.leases[port] = &lease{route: l.Route, lastUsed: l.At}
		}
	}
	return err
}

// save records that port now belongs to route, in place of any other.
func (p *Pool) save(port int, route string) error {
	if l := p.leases[port]; p.store == nil || l != nil && l.route == route {
		return nil
	}
	return p.store.Update(context.Background(), func(tx store.Tx) (err error) {
		for other, l := range p.leases {
			if l.route == route {
				err = errors.Join(err, tx.Delete(StorePrefix+strconv.Itoa(other)))
			}
		}
		return errors.Join(err, store.Save(tx, StorePrefix+strconv.Itoa(port), savedLease{route, time.Now().UTC()}))
	})
}

// Routes returns the set of routes that have a port.
func (p *Pool) Routes() map[string]bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	routes := map[string]bool{}
	for _, l := range p.leases {
		routes[l.route] = true
	}
	return routes
}

// Skip keeps the pool from ever giving out port.
func (p *Pool) Skip(port int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.leases[port] = &lease{listening: true}
}

// Listen opens the route's port. Closing the listener keeps the port for that
// route, until the pool has no other to give.
func (p *Pool) Listen(route string) (net.Listener, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, port := range p.candidates(route) {
		inner, err := socket.Listen(net.JoinHostPort(p.host, strconv.Itoa(port)))
		if err != nil {
			continue // another program has it
		}
		if err := p.save(port, route); err != nil {
			_ = inner.Close()
			p.log.Error("cannot save a TCP port", "error", err)
			return nil, tunnel.Refuse(tunnel.CodeUnavailable, "%v", store.ErrUnavailable) // the cause would name the relay's files to a client
		}
		maps.DeleteFunc(p.leases, func(_ int, l *lease) bool { return l.route == route && !l.listening })
		held := &lease{route: route, listening: true}
		p.leases[port] = held
		return &listener{Listener: inner, pool: p, lease: held}, nil
	}
	return nil, fmt.Errorf("%w (%d-%d)", ErrExhausted, p.first, p.last)
}

// candidates lists the route's own port, then the free ones, then those of the
// routes that have been away longest. The free ones start at a place that
// depends on the route alone.
func (p *Pool) candidates(route string) []int {
	hash := fnv.New32a()
	_, _ = hash.Write([]byte(route))
	count := p.last - p.first + 1
	var own, free, away []int
	for i := range count {
		port := p.first + (int(hash.Sum32()>>1)%count+i)%count
		switch l := p.leases[port]; {
		case l == nil:
			free = append(free, port)
		case l.listening:
		case l.route == route:
			own = append(own, port)
		default:
			away = append(away, port)
		}
	}
	slices.SortFunc(away, func(a, b int) int { return p.leases[a].lastUsed.Compare(p.leases[b].lastUsed) })
	return slices.Concat(own, free, away)
}

type listener struct {
	net.Listener
	pool  *Pool
	lease *lease
}

func (l *listener) Close() error {
	l.pool.mu.Lock()
	defer l.pool.mu.Unlock()
	l.lease.listening, l.lease.lastUsed = false, time.Now()
	return l.Listener.Close()
}
