package httpproxy

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"sync/atomic"

	"heavymeta.art/hvym/internal/socket"
	"heavymeta.art/hvym/internal/splice"
)

var errUnaskedUpgrade = errors.New("the response switches protocols, which the request did not ask for")

// An exchange is one request and its response. It is also the response's body.
type exchange struct {
	transport *Transport
	wire      *wire
	upload    *upload
	body      io.Reader
	keepAlive bool
	detach    func() bool // from the request's context

	busy     atomic.Int32 // directions still using the wire; the last one pools it
	finished atomic.Bool  // the response has ended, one way or another
	spoiled  atomic.Bool
	whole    bool
}

func (t *Transport) exchange(w *wire, req *http.Request) (*http.Response, error) {
	e := &exchange{transport: t, wire: w}
	e.detach = context.AfterFunc(req.Context(), e.abort)
	w.expectHead()
	resp, err := e.run(req)
	if err != nil {
		_ = e.Close()
		return nil, err
	}
	return resp, nil
}

func (e *exchange) run(req *http.Request) (*http.Response, error) {
	if err := e.send(req); err != nil {
		return nil, err
	}
	resp, err := e.readHead(req)
	if err != nil {
		return nil, err
	}
	RemoveHopByHop(resp.Header)
	if resp.StatusCode == http.StatusSwitchingProtocols {
		if Upgrade(req.Header) == "" || Upgrade(resp.Header) == "" || e.upload != nil {
			return nil, errUnaskedUpgrade
		}
		e.detach()
		resp.Body = splice.Unread(e.wire.conn, e.wire.reader)
		return resp, nil
	}
	// A server may advertise an upgrade on any response; it concerns this hop only.
	delete(resp.Header, "Connection")
	delete(resp.Header, "Upgrade")
	e.keepAlive = !resp.Close
	if resp.Body == http.NoBody {
		e.finish()
	} else {
		e.body, resp.Body = resp.Body, e
	}
	return resp, nil
}

// send writes the request. A body goes on in the background, since the
// response may begin, or end, before it does.
func (e *exchange) send(req *http.Request) error {
	w := e.wire.borrowWriter()
	m := message{header: req.Header, length: req.ContentLength, trailer: &req.Trailer}
	if hasBody(req) {
		e.upload = &upload{source: req.Body}
		m.body = e.upload
	}
	writeStrings(w, req.Method, " ", Target(req), " HTTP/1.1\r\nHost: ", req.Host, "\r\n")
	m.writeHead(w)
	e.busy.Store(1)
	if m.body == nil {
		defer returnWriter(w)
		return w.Flush()
	}
	e.busy.Store(2)
	go func() {
		err := m.writeBody(w)
		returnWriter(w)
		// After a failed write the response may say why, so its reader keeps the connection.
		var writeErr *splice.WriteError
		if err != nil && !errors.As(err, &writeErr) {
			e.abort()
		}
		e.release(err == nil)
	}()
	return nil
}

// readHead returns the final response. Interim ones share its size limit.
func (e *exchange) readHead(req *http.Request) (*http.Response, error) {
	for {
		resp, err := http.ReadResponse(e.wire.reader, req)
		switch {
		case err != nil:
			return nil, err
		case resp.StatusCode < 100:
			return nil, fmt.Errorf("the response has status %d", resp.StatusCode)
		case resp.StatusCode >= 200 || resp.StatusCode == http.StatusSwitchingProtocols:
			e.wire.expectBody()
			return resp, nil
		}
	}
}

func (e *exchange) Read(p []byte) (int, error) {
	if e.whole {
		return 0, io.EOF
	}
	n, err := e.body.Read(p)
	if errors.Is(err, io.EOF) {
		e.whole = true
		e.finish()
	}
	return n, err
}

// Buffered returns how much of the response has already arrived.
func (e *exchange) Buffered() int {
	if e.whole {
		return 0
	}
	return e.wire.reader.Buffered()
}

// finish follows a response that was read to its end.
func (e *exchange) finish() {
	if !e.keepAlive || e.upload.unfinished() {
		_ = e.Close()
	} else if !e.finished.Swap(true) {
		e.release(e.detach())
	}
}

// Close gives up on the rest of the response.
func (e *exchange) Close() error {
	if e.finished.Swap(true) {
		return nil
	}
	e.detach()
	if e.upload.unfinished() {
		e.abort()
		return nil
	}
	return e.wire.conn.Close()
}

// abort resets the connection: a FIN would wait behind an unread upload.
func (e *exchange) abort() { socket.Abort(e.wire.conn) }

// release ends one direction's use of the wire.
func (e *exchange) release(clean bool) {
	if !clean {
		e.spoiled.Store(true)
	}
	switch {
	case e.busy.Add(-1) > 0:
	case e.spoiled.Load():
		_ = e.wire.conn.Close()
	default:
		e.transport.put(e.wire)
	}
}
