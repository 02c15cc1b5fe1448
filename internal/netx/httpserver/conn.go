package httpserver

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"net/http"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"heavymeta.art/hvym/internal/netx/connwatch"
	"heavymeta.art/hvym/internal/netx/socket"
)

type connKey struct{}

// A Conn is a visitor's connection. If the server uses TLS, it reads and writes the decrypted bytes.
type Conn struct {
	net.Conn
	tracked *connwatch.Conn
	options *Options

	// Only Read changes these.
	handshake *tls.Conn // nil once it is done, or without TLS
	tlsState  *tls.ConnectionState
	frames    frameWatcher

	// handlerReturned is when an HTTP/2 handler last returned. stalled says that one timed out in writing.
	handlerReturned atomic.Pointer[time.Time]
	stalled         atomic.Bool

	arrived atomic.Bool // see arrivals
	forLink atomic.Bool
	idMu    sync.Mutex
	id      string
}

// ConnOf returns the connection of a request that a [Server] has read.
func ConnOf(req *http.Request) *Conn { return req.Context().Value(connKey{}).(*Conn) }

func newConn(tracked *connwatch.Conn, options *Options) *Conn {
	c := &Conn{Conn: tracked, tracked: tracked, options: options}
	if options.TLS == nil {
		tracked.AwaitHeader(1)
		return c
	}
	tracked.AwaitHeader(2) // the handshake may take as long again
	c.handshake = tls.Server(tracked, options.TLS)
	c.Conn = c.handshake
	return c
}

// ID returns a random ID of the connection. It returns "" until it has been called with create set.
func (c *Conn) ID(create bool) string {
	c.idMu.Lock()
	defer c.idMu.Unlock()
	if create && c.id == "" {
		c.id = rand.Text()
	}
	return c.id
}

// ExpectLink exempts the connection from timeouts if the current request hijacks it, because it then becomes a
// link, which has its own keepalive. A link also asks for BBR.
func (c *Conn) ExpectLink() { c.forLink.Store(true) }

func (c *Conn) noteState(state http.ConnState) {
	switch {
	case state == http.StateActive:
		c.tracked.SetState(connwatch.Active)
	case state == http.StateHijacked && c.forLink.Load():
		c.tracked.SetState(connwatch.Link)
		socket.PreferBBR(c.tracked)
	case state == http.StateHijacked:
		c.tracked.SetState(connwatch.Raw)
	case state == http.StateIdle:
		c.forLink.Store(false)
		c.tracked.SetState(connwatch.Idle)
		if c.stalled.Load() || c.responseTimedOut() {
			_ = c.tracked.Close() // a visitor who does not read responses may not keep the connection
		}
	}
}

// responseTimedOut reports whether the last HTTP/2 stream seems to have been ended by its write deadline. net/http
// does not say, so this goes by when it ended.
func (c *Conn) responseTimedOut() bool {
	handlerReturned := c.handlerReturned.Swap(nil)
	if handlerReturned == nil {
		return false
	}
	late := time.Since(*handlerReturned) - c.options.Stall
	return late >= 0 && late < time.Second
}

func (c *Conn) Read(p []byte) (int, error) {
	if c.handshake != nil {
		if err := c.secure(); err != nil {
			return 0, err
		}
	}
	n, err := c.Conn.Read(p)
	if err != nil && errors.Is(err, os.ErrDeadlineExceeded) && c.tracked.IsIdle() {
		_ = c.tracked.Close() // net/http would answer half a request with 400, which nobody retries
	}
	c.frames.observe(p[:n], c.tracked)
	return n, err
}

// secure runs the TLS handshake. If that fails, it closes the connection and returns io.EOF.
func (c *Conn) secure() error {
	err := c.handshake.HandshakeContext(context.WithValue(context.Background(), connKey{}, c))
	if err == nil {
		c.tlsState, c.handshake = new(c.handshake.ConnectionState()), nil
		return nil
	}
	if record, ok := errors.AsType[tls.RecordHeaderError](err); ok && record.Conn != nil && looksLikeHTTP(record.RecordHeader) {
		_, _ = io.WriteString(record.Conn, "HTTP/1.0 400 Bad Request\r\n\r\nPlain HTTP was sent to an HTTPS server. Use https:// or wss://.\n")
	}
	c.options.Log.Debug("TLS handshake failed", "source", c.RemoteAddr().String(), "error", err)
	_ = c.tracked.Close()
	return io.EOF
}

// SuspendHeaderTimeout is for a GetCertificate that must wait, which is not the visitor's
// fault. resume gives the visitor its full time again.
func SuspendHeaderTimeout(hello *tls.ClientHelloInfo) (resume func()) {
	c, ok := hello.Context().Value(connKey{}).(*Conn)
	if !ok {
		return func() {}
	}
	c.tracked.HeaderArrived()
	_ = c.tracked.SetReadDeadline(time.Time{}) // net/http's; the tracker's timeout takes its place
	return func() { c.tracked.AwaitHeader(2) }
}

func looksLikeHTTP(start [5]byte) bool { return start[0] >= 'A' && start[0] <= 'Z' }

// CloseWrite ends the sending direction.
func (c *Conn) CloseWrite() error {
	c.tracked.NoteHalfClose()
	return socket.CloseWrite(c.Conn)
}

// NetConn returns the underlying connection.
func (c *Conn) NetConn() net.Conn { return c.Conn }
