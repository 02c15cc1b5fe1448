package httpproxy

import (
	"context"
	"net"
	"net/http"
	"time"
)

const (
	maxIdle           = 128
	streamIdleTimeout = 30 * time.Second
)

// A Transport is an http.RoundTripper for a destination that hvym itself serves,
// which keeps no state with a connection and never closes an idle one. It speaks
// HTTP/1.1, in both directions at once. The body of a 101 response is a net.Conn.
type Transport struct {
	// Dial opens a connection. If that has a method Recycle() bool, it is asked
	// before each reuse.
	Dial func(context.Context) (net.Conn, error)

	idle pool
}

// RoundTrip sends req and returns once the response's head has arrived.
func (t *Transport) RoundTrip(req *http.Request) (*http.Response, error) {
	if !validRequestLine(req) {
		return nil, ErrBadRequest
	}
	if w := t.idle.take(anyWire); w != nil {
		// The link may have ended just as we chose its stream.
		if resp, err := roundTrip(w, req, t); err == nil || !w.unanswered() || !mayRetry(req) {
			return resp, err
		}
	}
	conn, err := t.Dial(req.Context())
	if err != nil {
		return nil, err
	}
	return roundTrip(newWire(conn), req, t)
}

// Repeatable reports whether sending req a second time can do no harm.
func Repeatable(req *http.Request) bool {
	safe := req.Method == http.MethodGet || req.Method == http.MethodHead || req.Method == http.MethodOptions
	return safe && !hasBody(req)
}

func mayRetry(req *http.Request) bool { return Repeatable(req) && req.Context().Err() == nil }

func (t *Transport) readResponse(w *wire, req *http.Request) (*http.Response, error) {
	return http.ReadResponse(w.reader, req)
}

func (t *Transport) keep(w *wire) {
	// A socket is asked only when it is taken, since asking costs a system call.
	if c, ok := w.conn.(recycler); ok && !c.Recycle() {
		w.close()
		return
	}
	w.expires = time.Now().Add(streamIdleTimeout)
	t.idle.add(w, maxIdle)
}

// CloseIdleConnections closes the connections that no request is using.
func (t *Transport) CloseIdleConnections() { t.idle.clear() }

// Close closes idle connections now, and busy ones when their request ends.
func (t *Transport) Close() { t.idle.close() }
