package httpserver

import (
	"context"
	"net"
	"sync"
	"time"

	"heavymeta.art/hvym/internal/netx/backoff"
)

const (
	// firstRequestWait is how long after it was accepted a connection may still bring a request to a stopping server.
	firstRequestWait = time.Second
	shutdownPoll     = 20 * time.Millisecond
)

// arrivals holds a server's listeners, and the connections that have not yet brought a request.
type arrivals struct {
	mu        sync.Mutex
	stopped   bool
	listeners []net.Listener
	accepted  map[*Conn]time.Time
}

// Shutdown takes no new connections, closes the idle ones, and waits for requests until ctx ends.
//
// net/http alone would drop the request of a visitor who has only just connected, and would
// wait five seconds for a connection that a browser opened in advance and never used.
func (s *Server) Shutdown(ctx context.Context) error {
	s.arrivals.stopListening()
	// The first pause lets net/http report a connection that it has just accepted.
	for waiting := true; waiting; {
		waiting = backoff.Sleep(ctx, shutdownPoll) == nil && s.arrivals.closeUnused() > 0
	}
	return s.server.Shutdown(ctx)
}

func (a *arrivals) addListener(l net.Listener) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.listeners = append(a.listeners, l); a.stopped {
		_ = l.Close()
	}
}

func (a *arrivals) stopListening() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.stopped = true
	for _, l := range a.listeners {
		_ = l.Close()
	}
}

func (a *arrivals) isStopped() bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.stopped
}

func (a *arrivals) add(c *Conn) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.accepted[c] = time.Now()
}

// remove forgets a connection that has brought a request, or has closed. Only the first call takes the lock.
func (a *arrivals) remove(c *Conn) {
	if !c.arrived.Swap(true) {
		a.mu.Lock()
		defer a.mu.Unlock()
		delete(a.accepted, c)
	}
}

// closeUnused closes the connections whose time for a first request is over, and returns how many still have time.
func (a *arrivals) closeUnused() int {
	a.mu.Lock()
	defer a.mu.Unlock()
	for c, at := range a.accepted {
		if time.Since(at) >= firstRequestWait {
			delete(a.accepted, c)
			_ = c.tracked.Close()
		}
	}
	return len(a.accepted)
}
