package httpserver

import (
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

// A Conn is a visitor's connection, above TLS.
type Conn struct {
	net.Conn
	watched *connwatch.Conn
	options *Options

	// Only Read changes these.
	handshake *tls.Conn // nil once it is done, or without TLS
	tlsState  *tls.ConnectionState
	frames    frameWatcher

	// answered is when a handler of HTTP/2 last returned, and stalled whether one was kept from writing.
	answered atomic.Pointer[time.Time]
	stalled  atomic.Bool

	forLink atomic.Bool
	naming  sync.Mutex
	id      string
}

// ConnOf returns the connection of a request that a [Server] has read.
func ConnOf(req *http.Request) *Conn { return req.Context().Value(connKey{}).(*Conn) }

func newConn(watched *connwatch.Conn, options *Options) *Conn {
	c := &Conn{Conn: watched, watched: watched, options: options}
	if options.TLS == nil {
		watched.AwaitHeader(1)
		return c
	}
	watched.AwaitHeader(2) // the handshake may take as long again
	c.handshake = tls.Server(watched, options.TLS)
	c.Conn = c.handshake
	return c
}

// ID returns a random name for the connection. It is "" until a call has asked to create it.
func (c *Conn) ID(create bool) string {
	c.naming.Lock()
	defer c.naming.Unlock()
	if create && c.id == "" {
		c.id = rand.Text()
	}
	return c.id
}

// ExpectLink says that if the present request takes the connection over, it will watch its peer itself.
func (c *Conn) ExpectLink() { c.forLink.Store(true) }

func (c *Conn) noteState(state http.ConnState) {
	switch {
	case state == http.StateActive:
		c.watched.SetState(connwatch.Active)
	case state == http.StateHijacked && c.forLink.Load():
		c.watched.SetState(connwatch.Link)
	case state == http.StateHijacked:
		c.watched.SetState(connwatch.Raw)
	case state == http.StateIdle:
		c.forLink.Store(false)
		c.watched.SetState(connwatch.Idle)
		if c.stalled.Load() || c.answerTimedOut() {
			_ = c.watched.Close() // such a visitor has earned no idle time
		}
	}
}

// answerTimedOut reports whether the last HTTP/2 stream has ended just when its deadline passed.
func (c *Conn) answerTimedOut() bool {
	answered := c.answered.Swap(nil)
	if answered == nil {
		return false
	}
	late := time.Since(*answered) - c.options.Stall
	return late >= 0 && late < time.Second
}

func (c *Conn) Read(p []byte) (int, error) {
	if c.handshake != nil {
		if err := c.secure(); err != nil {
			return 0, err
		}
	}
	n, err := c.Conn.Read(p)
	if err != nil && errors.Is(err, os.ErrDeadlineExceeded) && c.watched.IsIdle() {
		_ = c.watched.Close() // net/http would answer half a request with 400, which nobody retries
	}
	c.frames.see(p[:n], c.watched)
	return n, err
}

func (c *Conn) secure() error {
	err := c.handshake.Handshake()
	if err == nil {
		c.tlsState, c.handshake = new(c.handshake.ConnectionState()), nil
		return nil
	}
	if record, ok := errors.AsType[tls.RecordHeaderError](err); ok && record.Conn != nil && looksLikeHTTP(record.RecordHeader) {
		_, _ = io.WriteString(record.Conn, "HTTP/1.0 400 Bad Request\r\n\r\nPlain HTTP was sent to an HTTPS server. Use https:// or wss://.\n")
	}
	c.options.Log.Debug("TLS handshake failed", "source", c.RemoteAddr().String(), "error", err)
	_ = c.watched.Close()
	return io.EOF
}

func looksLikeHTTP(start [5]byte) bool { return start[0] >= 'A' && start[0] <= 'Z' }

// CloseWrite ends the sending direction.
func (c *Conn) CloseWrite() error {
	c.watched.NoteHalfClose()
	return socket.CloseWrite(c.Conn)
}

// NetConn returns the connection below.
func (c *Conn) NetConn() net.Conn { return c.Conn }
