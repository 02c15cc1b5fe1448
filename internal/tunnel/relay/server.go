package relay

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"time"

	"heavymeta.art/hvym/internal/socket"
)

func (r *Relay) newServer() *http.Server {
	protocols := new(http.Protocols)
	protocols.SetHTTP1(true)
	protocols.SetHTTP2(true)
	protocols.SetUnencryptedHTTP2(true)
	return &http.Server{
		Handler:                      http.HandlerFunc(r.serveRequest),
		Protocols:                    protocols,
		TLSConfig:                    r.options.TLS,
		MaxHeaderBytes:               r.options.Limits.HeaderBytes,
		ReadHeaderTimeout:            r.options.Limits.HeaderTimeout,
		IdleTimeout:                  r.options.Limits.IdleTimeout,
		DisableGeneralOptionsHandler: true,
		ErrorLog:                     slog.NewLogLogger(r.log.Handler(), slog.LevelDebug),
		ConnContext: func(ctx context.Context, conn net.Conn) context.Context {
			return context.WithValue(ctx, visitorConnKey{}, &visitorConn{Conn: conn, firstRequest: r.awaitFirstRequest(conn)})
		},
	}
}

// awaitFirstRequest closes conn unless the timer is stopped, because net/http
// applies ReadHeaderTimeout to HTTP/1 alone.
func (r *Relay) awaitFirstRequest(conn net.Conn) *time.Timer {
	limit := r.options.Limits.HeaderTimeout
	if secure, ok := conn.(*tls.Conn); ok {
		conn, limit = secure.NetConn(), 2*limit // the handshake may take as long again
	}
	return time.AfterFunc(limit, func() { _ = conn.Close() })
}

func (r *Relay) serveRequest(w http.ResponseWriter, req *http.Request) {
	visitorConnOf(req).firstRequest.Stop()
	r.ServeHTTP(w, req)
}

// Serve accepts visitors and clients on listener. It returns nil after Shutdown or Close.
func (r *Relay) Serve(listener net.Listener) error {
	serve := r.server.Serve
	if r.options.TLS != nil {
		serve = func(listener net.Listener) error { return r.server.ServeTLS(listener, "", "") }
	}
	if err := serve(socket.PaceAccepted(r.acceptLog.Watch(listener))); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

// Shutdown tells the clients, takes no new connections, and lets requests
// finish. When ctx ends it cuts the rest and returns ctx's error.
func (r *Relay) Shutdown(ctx context.Context) error {
	each(r.lastSeats(), func(s *Seat) { s.peer.Warn() })
	r.routes.closeListeners()
	_ = r.server.Shutdown(ctx)
	each(r.lastSeats(), func(s *Seat) { s.peer.Drain(ctx) })
	return errors.Join(ctx.Err(), r.Close())
}

// Close stops the relay at once.
func (r *Relay) Close() error {
	each(r.lastSeats(), func(s *Seat) { s.peer.End(nil) })
	return r.server.Close()
}

// lastSeats stops admitting clients, and returns those that are left.
func (r *Relay) lastSeats() []*Seat {
	r.seats.mu.Lock()
	r.seats.stopping = true
	r.seats.mu.Unlock()
	r.stop()
	return r.seats.list()
}
