package server

import (
	"net"
	"sync"
	"time"

	"heavymeta.art/hvym/internal/server/tcpport"
)

// heldPorts reopens the TCP ports that were open before a restart, ahead of their clients.
// Nothing accepts on a held port, so its visitors wait in the kernel's queue.
type heldPorts struct {
	pool *tcpport.Pool

	mu   sync.Mutex
	held map[string]net.Listener // by route
}

// holdPorts opens the port of each of routes that has one. Those that no client has claimed after wait are closed.
func holdPorts(life *lifecycle, pool *tcpport.Pool, routes []string, wait time.Duration) *heldPorts {
	h := &heldPorts{pool: pool, held: map[string]net.Listener{}}
	leased := pool.Routes()
	for _, route := range routes {
		if !leased[route] {
			continue
		}
		if listener, err := pool.Listen(route); err == nil { // the client's own bind reports a failure
			h.held[route] = listener
		}
	}
	timer := time.AfterFunc(wait, h.closeUnclaimed)
	life.onClose(func() {
		timer.Stop()
		h.closeUnclaimed()
	})
	return h
}

// Listen returns the route's held port, or else one from the pool.
func (h *heldPorts) Listen(route string) (net.Listener, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if listener := h.held[route]; listener != nil {
		delete(h.held, route)
		return listener, nil
	}
	return h.pool.Listen(route)
}

func (h *heldPorts) closeUnclaimed() {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, listener := range h.held {
		_ = listener.Close()
	}
	clear(h.held)
}
