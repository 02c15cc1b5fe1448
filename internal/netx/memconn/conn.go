// Package memconn connects two parts of one process as TCP would.
//
// Unlike net.Pipe, a connection from [Pipe] has a buffer, half-close, reset, and
// addresses of the caller's choice. A [Listener] hands such connections to a server.
package memconn

import (
	"errors"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

// ErrReset means that the other end closed the connection before it had sent or read everything.
var ErrReset = errors.New("connection reset by peer")

// A Conn is one end of a Pipe. It is safe for concurrent use.
type Conn struct {
	in, out       *buffer
	local, remote net.Addr
	resetOnClose  atomic.Bool

	// These keep the bytes of one Write together, and let a buffer have one waiter on each side.
	reading, writing sync.Mutex
}

// Pipe returns the two ends of a connection, with the given local addresses.
func Pipe(first, second net.Addr) (*Conn, *Conn) {
	there, back := newBuffer(), newBuffer()
	return &Conn{in: back, out: there, local: first, remote: second}, &Conn{in: there, out: back, local: second, remote: first}
}

func (c *Conn) Read(p []byte) (int, error) {
	c.reading.Lock()
	defer c.reading.Unlock()
	return c.in.read(p)
}

func (c *Conn) Write(p []byte) (int, error) {
	c.writing.Lock()
	defer c.writing.Unlock()
	return c.out.write(p)
}

// CloseWrite makes the other end read io.EOF after the data that was written.
func (c *Conn) CloseWrite() error {
	c.out.closeWriter(false)
	return nil
}

// Close ends both directions. The other end can still read the data that was written.
func (c *Conn) Close() error {
	c.in.closeReader()
	c.out.closeWriter(c.resetOnClose.Load())
	return nil
}

// SetLinger with zero makes Close reach the other end as ErrReset, as it does on a net.TCPConn.
func (c *Conn) SetLinger(seconds int) error {
	c.resetOnClose.Store(seconds == 0)
	return nil
}

// LocalAddr implements net.Conn.
func (c *Conn) LocalAddr() net.Addr { return c.local }

// RemoteAddr implements net.Conn.
func (c *Conn) RemoteAddr() net.Addr { return c.remote }

// SetDeadline implements net.Conn.
func (c *Conn) SetDeadline(t time.Time) error {
	return errors.Join(c.SetReadDeadline(t), c.SetWriteDeadline(t))
}

// SetReadDeadline implements net.Conn.
func (c *Conn) SetReadDeadline(t time.Time) error {
	c.in.change(func() { c.in.readDeadline = t })
	return nil
}

// SetWriteDeadline implements net.Conn.
func (c *Conn) SetWriteDeadline(t time.Time) error {
	c.out.change(func() { c.out.writeDeadline = t })
	return nil
}
