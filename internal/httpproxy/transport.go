package httpproxy

import (
	"context"
	"net"
	"net/http"
	"slices"
	"sync"
	"time"

	"heavymeta.art/hvym/internal/socket"
)

const (
	maxIdle     = 128
	idleTimeout = 30 * time.Second
)

// A Transport is an http.RoundTripper for one destination. It speaks HTTP/1.1,
// in both directions at once, and keeps connections for later requests. The
// body of a 101 response is a net.Conn.
type Transport struct {
	// Dial opens a connection. If that has a method Recycle() bool, it is asked
	// before each reuse.
	Dial func(context.Context) (net.Conn, error)

	mu      sync.Mutex
	idle    []idleWire // oldest first
	sweeper *time.Timer
	closed  bool
}

type idleWire struct {
	*wire
	since time.Time
}

// RoundTrip sends req and returns once the response's head has arrived.
func (t *Transport) RoundTrip(req *http.Request) (*http.Response, error) {
	if !validRequestLine(req) {
		return nil, ErrBadRequest
	}
	if w := t.take(); w != nil {
		resp, err := t.exchange(w, req)
		// The other end may have closed the idle connection just as we chose it.
		unanswered := err != nil && w.headLeft == MaxHead
		if !unanswered || !repeatable(req) {
			return resp, err
		}
	}
	conn, err := t.Dial(req.Context())
	if err != nil {
		return nil, err
	}
	return t.exchange(newWire(conn), req)
}

// repeatable reports whether sending req a second time can do no harm.
func repeatable(req *http.Request) bool {
	safe := req.Method == http.MethodGet || req.Method == http.MethodHead || req.Method == http.MethodOptions
	return safe && !hasBody(req) && req.Context().Err() == nil
}

func (t *Transport) take() *wire {
	for {
		t.mu.Lock()
		last := len(t.idle) - 1
		if last < 0 {
			t.mu.Unlock()
			return nil
		}
		w := t.idle[last].wire
		t.idle = slices.Delete(t.idle, last, last+1)
		t.mu.Unlock()
		if reusable(w.conn) {
			return w
		}
		_ = w.conn.Close()
	}
}

func reusable(conn net.Conn) bool {
	if c, ok := conn.(interface{ Recycle() bool }); ok {
		return c.Recycle()
	}
	return socket.Quiet(conn)
}

func (t *Transport) put(w *wire) {
	// A socket is asked only when it is taken, since asking costs a system call.
	c, knows := w.conn.(interface{ Recycle() bool })
	keep := w.reader.Buffered() == 0 && (!knows || c.Recycle())
	t.mu.Lock()
	if keep = keep && !t.closed && len(t.idle) < maxIdle; keep {
		t.idle = append(t.idle, idleWire{w, time.Now()})
		if t.sweeper == nil {
			t.sweeper = time.AfterFunc(idleTimeout, t.sweep)
		}
	}
	t.mu.Unlock()
	if !keep {
		_ = w.conn.Close()
	}
}

func (t *Transport) sweep() { t.closeIdleBefore(time.Now().Add(-idleTimeout)) }

// CloseIdleConnections closes the connections that no request is using.
func (t *Transport) CloseIdleConnections() { t.closeIdleBefore(time.Now().Add(time.Hour)) }

// Close closes idle connections now, and busy ones when their request ends.
func (t *Transport) Close() {
	t.mu.Lock()
	t.closed = true
	t.mu.Unlock()
	t.CloseIdleConnections()
}

func (t *Transport) closeIdleBefore(cutoff time.Time) {
	t.mu.Lock()
	stale := t.idle
	t.idle = nil
	if t.sweeper != nil {
		t.sweeper.Stop()
		t.sweeper = nil
	}
	if fresh := slices.IndexFunc(stale, func(w idleWire) bool { return w.since.After(cutoff) }); fresh >= 0 {
		stale, t.idle = stale[:fresh], slices.Clone(stale[fresh:])
		t.sweeper = time.AfterFunc(idleTimeout, t.sweep)
	}
	t.mu.Unlock()
	for _, w := range stale {
		_ = w.conn.Close()
	}
}
