package httpproxy

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"

	"heavymeta.art/hvym/internal/netx/socket"
	"heavymeta.art/hvym/internal/netx/splice"
)

var errUnaskedUpgrade = errors.New("the response switches protocols, which the request did not ask for")

// A connOwner is the transport that a connection belongs to. It decides whether the connection is reused.
type connOwner interface {
	// readResponse reads one head, which may be an interim one.
	readResponse(bc *bufferedConn, req *http.Request) (*http.Response, error)
	// keep takes a connection that is open and has nothing left to read.
	keep(bc *bufferedConn)
}

// http1 is a transaction over HTTP/1.1.
type http1 struct {
	transaction
	conn      *bufferedConn
	connOwner connOwner
	keepAlive bool
}

// roundTrip sends req on bc, and returns once the response's head has arrived.
func roundTrip(bc *bufferedConn, req *http.Request, k connOwner) (*http.Response, error) {
	h := &http1{conn: bc, connOwner: k}
	h.begin(req, h)
	bc.expectHead()
	resp, err := h.run(req)
	if err != nil {
		h.fail()
	}
	return resp, err
}

func (h *http1) run(req *http.Request) (*http.Response, error) {
	if err := h.send(req); err != nil {
		return nil, err
	}
	resp, err := h.readHead(req)
	if err != nil {
		return nil, err
	}
	if resp.StatusCode == http.StatusSwitchingProtocols {
		resp.Header.Add("Connection", "Upgrade") // small servers forget it
		if RemoveHopByHop(resp.Header); Upgrade(req.Header) == "" || Upgrade(resp.Header) == "" {
			return nil, errUnaskedUpgrade
		}
		h.detach()
		resp.Body = &upgraded{splice.Unread(h.conn.raw, h.conn.reader), h.upload}
		return resp, nil
	}
	delete(resp.Header, "Upgrade") // a server may advertise one on any response; it concerns this hop only
	RemoveHopByHop(resp.Header)
	h.keepAlive = !resp.Close
	h.wrapBody(resp)
	return resp, nil
}

// ConnOf returns the connection on which the body of an HTTP/1.1 response from this package arrives, or else nil.
func ConnOf(resp *http.Response) net.Conn {
	switch body := resp.Body.(type) {
	case *upgraded:
		return body.Conn
	case *transaction:
		if h, ok := body.carrier.(*http1); ok {
			return h.conn.raw
		}
	}
	return nil
}

// send writes the request. A body goes on in the background, since the
// response may begin, or end, before it does.
func (h *http1) send(req *http.Request) error {
	w := h.conn.borrowWriter()
	m := message{header: req.Header, length: req.ContentLength, trailer: &req.Trailer}
	if h.upload != nil {
		m.body = h.upload
	}
	writeStrings(w, req.Method, " ", Target(req), " HTTP/1.1\r\nHost: ", req.Host, "\r\n")
	m.writeHead(w)
	if m.body == nil {
		defer returnWriter(w)
		return w.Flush()
	}
	go func() {
		err := m.writeBody(w)
		returnWriter(w)
		// After a failed write the response may say why, so its reader keeps the connection.
		var writeErr *splice.WriteError
		if err != nil && !errors.As(err, &writeErr) {
			h.abort()
		}
		h.upload.stop(err)
	}()
	return nil
}

// readHead returns the final response. Interim ones share its size limit.
func (h *http1) readHead(req *http.Request) (*http.Response, error) {
	for {
		resp, err := h.connOwner.readResponse(h.conn, req)
		switch {
		case err != nil:
			return nil, err
		case resp.StatusCode < 100:
			return nil, fmt.Errorf("the response has status %d", resp.StatusCode)
		case isFinal(resp.StatusCode):
			h.conn.expectBody()
			return resp, nil
		}
	}
}

func isFinal(status int) bool { return status >= 200 || status == http.StatusSwitchingProtocols }

func (h *http1) release() {
	if h.keepAlive && h.buffered() == 0 {
		h.connOwner.keep(h.conn)
	} else {
		h.close()
	}
}

func (h *http1) close() { h.conn.close() }

// abort resets the connection: a FIN would wait behind an unread upload.
func (h *http1) abort() { socket.Abort(h.conn.raw) }

func (h *http1) buffered() int { return h.conn.reader.Buffered() }

// peerClosed returns nil for a socket, where only a failed write shows that the peer has closed.
func (h *http1) peerClosed() <-chan struct{} {
	if stream, ok := h.conn.raw.(interface{ Context() context.Context }); ok {
		return stream.Context().Done()
	}
	return nil
}
