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
	// Active has one.
	Active
	// Raw carries a protocol that may be silent for ever, such as a WebSocket.
	Raw
	// Link is Raw with a keepalive of its own. It is never ended here.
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

	// These are times on the Tracker's clock, or zero.
	since, writingSince, lastRead, halfClosed, headerDue atomic.Int64
}

// SetState records a change of use.
func (c *Conn) SetState(state State) {
	c.state.Store(int32(state))
	c.since.Store(c.tracker.now())
}

// IsIdle reports whether no request is under way.
func (c *Conn) IsIdle() bool { return State(c.state.Load()) == Idle }

func (c *Conn) isLink() bool { return State(c.state.Load()) == Link }

// AwaitHeader gives the peer so many header timeouts from now, until HeaderArrived. A wait that has begun stands.
func (c *Conn) AwaitHeader(timeouts int64) {
	c.headerDue.CompareAndSwap(0, c.tracker.now()+timeouts*int64(c.tracker.limits.Header))
}

// HeaderArrived ends the wait.
func (c *Conn) HeaderArrived() { c.headerDue.Store(0) }

// NoteHalfClose says that nothing more will be sent, so the peer may no longer be silent for ever.
func (c *Conn) NoteHalfClose() { c.halfClosed.Store(c.tracker.now()) }

func (c *Conn) overdue(now int64) bool {
	stalled := func(since int64) bool { return since != 0 && now-since >= int64(c.tracker.limits.Stall) }
	state, writing, heard := State(c.state.Load()), c.writingSince.Load(), max(c.lastRead.Load(), c.since.Load())
	switch due := c.headerDue.Load(); {
	case state == Link:
		return false
	case state != Raw:
		return stalled(writing) || due != 0 && now >= due
	}
	return stalled(heard) && (stalled(writing) || stalled(c.halfClosed.Load()) && c.reading.Load())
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

// Close frees the connection's place.
func (c *Conn) Close() error {
	c.closing.Do(func() { c.tracker.remove(c) })
	return c.Conn.Close()
}

// NetConn returns the connection below.
func (c *Conn) NetConn() net.Conn { return c.Conn }
