package connwatch

import (
	"net"
	"sync"
	"sync/atomic"

	"heavymeta.art/hvym/internal/netx/socket"
)

// A State says what a connection is used for at the moment.
type State int32

// The states of a connection, which starts as Idle.
const (
	// Idle has no request under way.
	Idle State = iota
	// Active has a request under way.
	Active
	// Raw carries a protocol that may be silent for ever, such as a WebSocket.
	Raw
	// Link is like Raw, but has a keepalive of its own, so the Tracker never closes it.
	Link
)

// A Conn is a connection that a Tracker watches.
type Conn struct {
	net.Conn
	tracker *Tracker
	source  *source
	closing sync.Once
	state   atomic.Int32
	reading atomic.Bool

	// These are values of Tracker.now, or zero if not set.
	since, writingSince, lastRead, halfClosed, headerDue atomic.Int64
}

// SetState records what the connection is now used for.
func (c *Conn) SetState(state State) {
	c.state.Store(int32(state))
	c.since.Store(c.tracker.now())
}

// IsIdle reports whether no request is under way.
func (c *Conn) IsIdle() bool { return State(c.state.Load()) == Idle }

func (c *Conn) isLink() bool { return State(c.state.Load()) == Link }

// AwaitHeader starts the header timeout, multiplied by timeouts, unless it is already running.
func (c *Conn) AwaitHeader(timeouts int64) {
	c.headerDue.CompareAndSwap(0, c.tracker.now()+timeouts*int64(c.tracker.limits.Header))
}

// HeaderArrived stops the header timeout.
func (c *Conn) HeaderArrived() { c.headerDue.Store(0) }

// NoteHalfClose records that the sending direction is closed. From then on even a Raw connection is closed if its
// peer is silent for Limits.Stall.
func (c *Conn) NoteHalfClose() { c.halfClosed.Store(c.tracker.now()) }

// overdue reports whether the connection has passed one of its timeouts.
func (c *Conn) overdue(now int64) bool {
	stalled := func(since int64) bool { return since != 0 && now-since >= int64(c.tracker.limits.Stall) }
	state, writing, lastActive := State(c.state.Load()), c.writingSince.Load(), max(c.lastRead.Load(), c.since.Load())
	switch due := c.headerDue.Load(); {
	case state == Link:
		return false
	case state != Raw:
		return stalled(writing) || due != 0 && now >= due
	}
	return stalled(lastActive) && (stalled(writing) || stalled(c.halfClosed.Load()) && c.reading.Load())
}

func (c *Conn) Read(p []byte) (int, error) {
	c.reading.Store(true)
	n, err := c.Conn.Read(p)
	if State(c.state.Load()) == Raw {
		c.lastRead.Store(c.tracker.now())
	}
	c.reading.Store(false)
	return n, err
}

func (c *Conn) Write(p []byte) (int, error) {
	c.writingSince.Store(c.tracker.now())
	defer c.writingSince.Store(0)
	return c.Conn.Write(p)
}

// CloseWrite ends the sending direction.
func (c *Conn) CloseWrite() error {
	c.NoteHalfClose()
	return socket.CloseWrite(c.Conn)
}

// Close closes the connection, which then no longer counts against the limits.
func (c *Conn) Close() error {
	c.closing.Do(func() { c.tracker.remove(c) })
	return c.Conn.Close()
}

// NetConn returns the underlying connection.
func (c *Conn) NetConn() net.Conn { return c.Conn }
