package relay

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/http"

	"heavymeta.art/hvym/internal/netx/connwatch"
	"heavymeta.art/hvym/internal/netx/httpserver"
)

func (r *Relay) newTracker(asked Limits) *connwatch.Tracker {
	limits := r.options.Limits
	tracked := connwatch.Limits{
		Capacity: connwatch.FileCapacity(), PerSource: limits.ConnectionsPerSource, SpareLoopback: asked.ConnectionsPerSource == 0,
		IsProxy: r.proxies().Trusts, Header: limits.HeaderTimeout, Stall: limits.StallTimeout,
	}
	if asked.ConnectionsPerSource == 0 {
		tracked.PerSource = min(tracked.PerSource, tracked.Capacity/2)
	}
	return connwatch.New(tracked, r.log)
}

func (r *Relay) newServer(secure *tls.Config, handler http.Handler) *httpserver.Server {
	limits := r.options.Limits
	return httpserver.New(httpserver.Options{
		Tracker: r.tracker, TLS: secure, Log: r.log, HeaderBytes: limits.HeaderBytes,
		Header: limits.HeaderTimeout, Idle: limits.IdleTimeout, Stall: limits.StallTimeout,
	}, handler)
}

// SideServer returns a plain HTTP server for another port, under the relay's limits.
func (r *Relay) SideServer(handler http.Handler) *httpserver.Server {
	return r.newServer(nil, r.server.BoundBody(handler))
}

// BoundBody is for a handler given to Wrap that answers a request itself.
func (r *Relay) BoundBody(handler http.Handler) http.Handler { return r.server.BoundBody(handler) }

// Serve accepts visitors and clients on listener. It returns nil after Shutdown or Close.
func (r *Relay) Serve(listener net.Listener) error { return r.server.Serve(listener) }

// Shutdown tells the clients, takes no new connections, and lets requests
// finish. When ctx ends it cuts the rest and returns ctx's error.
//
// A relay on its own does not wait for idle connections, since its tunnels are down until it has restarted.
// A fleet's member does, since other members serve its tunnels meanwhile.
func (r *Relay) Shutdown(ctx context.Context) error {
	if r.options.Fleet == nil {
		sweeping, stop := context.WithCancel(ctx)
		defer stop()
		go r.openEnded.EndIdle(sweeping)
	}
	each(r.stopAdmitting(), func(s *Client) { s.peer.Warn() })
	r.routes.closeListeners()
	_ = r.server.Shutdown(ctx)
	each(r.stopAdmitting(), func(s *Client) { s.peer.Drain(ctx) })
	return errors.Join(ctx.Err(), r.Close())
}

// Close stops the relay at once.
func (r *Relay) Close() error {
	each(r.stopAdmitting(), func(s *Client) { s.peer.End(nil) })
	return r.server.Close()
}

// stopAdmitting stops admitting clients, and returns those that are left.
func (r *Relay) stopAdmitting() []*Client {
	r.clients.mu.Lock()
	r.clients.stopping = true
	r.clients.mu.Unlock()
	r.stop()
	return r.clients.list()
}
