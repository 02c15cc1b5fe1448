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

// A Transport is an http.RoundTripper for a peer that is hvym itself, and so keeps no state with a connection and
// never closes an idle one. It speaks HTTP/1.1, and can read a response while it is still sending the request. The
// body of a 101 response is a net.Conn.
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
	if bc := t.idle.take(anyConn); bc != nil {
		// The link may have ended just as we chose its stream.
		if resp, err := roundTrip(bc, req, t); err == nil || !bc.unanswered() || !mayRetry(req) {
			return resp, err
		}
	}
	conn, err := t.Dial(req.Context())
	if err != nil {
		return nil, err
	}
	return roundTrip(newBufferedConn(conn), req, t)
}

// Repeatable reports whether sending req a second time can do no harm.
func Repeatable(req *http.Request) bool {
	safe := req.Method == http.MethodGet || req.Method == http.MethodHead || req.Method == http.MethodOptions
	return safe && !hasBody(req)
}

func mayRetry(req *http.Request) bool { return Repeatable(req) && req.Context().Err() == nil }

func (t *Transport) readResponse(bc *bufferedConn, req *http.Request) (*http.Response, error) {
	return http.ReadResponse(bc.reader, req)
}

func (t *Transport) keep(bc *bufferedConn) {
	// A socket is checked only when it leaves the pool, since the check costs a system call.
	if c, ok := bc.raw.(recycler); ok && !c.Recycle() {
		bc.close()
		return
	}
	bc.expires = time.Now().Add(streamIdleTimeout)
	t.idle.add(bc, maxIdle)
}

// CloseIdleConnections closes the connections that no request is using.
func (t *Transport) CloseIdleConnections() { t.idle.clear() }

// Close closes idle connections now, and busy ones when their request ends.
func (t *Transport) Close() { t.idle.close() }
