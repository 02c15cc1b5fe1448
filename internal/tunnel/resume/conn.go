// Package resume is a byte stream that outlives the connections that carry it.
//
// Each end keeps what it has sent until the other acknowledges it. When a connection is lost,
// reads and writes wait. [Conn.Attach] gives the stream a new connection, on which each end
// goes on from the byte that the other has reached. Whoever attaches must have authenticated
// the peer, and decides how long to wait for it.
//
// read.go and write.go are the two directions, record.go is the wire format, and
// watchdog.go notices a connection that has died in silence.
package resume

import (
	"cmp"
	"errors"
	"io"
	"net"
	"sync"
	"time"

	"heavymeta.art/hvym/internal/tunnel/flow"
)

var (
	// ErrProtocol means that the peer sent what no correct peer would. The stream has ended.
	ErrProtocol = errors.New("the other end sent a faulty record")
	// ErrSilent means that a connection delivers nothing, although the peer owes an acknowledgement.
	// The connection stays in use until it is replaced, since it may only be slow.
	ErrSilent = errors.New("the other end stopped answering")
	// ErrSuperseded means that another Attach began before this one had finished.
	ErrSuperseded = errors.New("a newer connection has taken over")
	// ErrStale means that the peer asked for bytes that it has since acknowledged. An attempt
	// that it gave up can arrive late and do so. The stream waits for the next Attach.
	ErrStale = errors.New("the connection is older than the last acknowledgement")
)

// Config sets up one end of a stream.
type Config struct {
	// Budget bounds the bytes that are kept for resending, beyond a small allowance.
	Budget *flow.Budget
	// MaxUnacknowledged returns how many bytes may be on their way before Send waits.
	MaxUnacknowledged func() int
	// Patience returns how long a connection may deliver nothing while sent data is
	// unacknowledged, or zero for no limit.
	Patience func() time.Duration
	// OnChange is called after State may have changed, with no lock held.
	OnChange func()
}

// A Conn is one end of a stream. It takes one reader and one sender at a time.
type Conn struct {
	config Config

	writing sync.Mutex // held for each write to a connection; taken before mu

	mu         sync.Mutex
	changed    sync.Cond
	current    *connection // nil while there is none
	lost       error       // why there is none, or ErrSilent if it should be replaced
	generation int         // counts the calls of Attach
	ended      error       // set once, when the stream is over

	kept     backlog
	written  uint64 // how much of the stream has been written to current
	consumed uint64 // how much the peer has acknowledged, and so has acted on

	received          uint64 // returned by Read
	processed         uint64 // received when Read was last called
	reported          uint64 // processed, as last sent on current
	ackTimer          *time.Timer
	ackDue, ackUrgent bool // catchUp will run soon; at once

	watchdog watchdog
}

// A connection is one of those that carry the stream.
type connection struct {
	io.ReadWriteCloser
	header [HeaderSize]byte // only the reader uses these
	left   int              // of the current record's data

	writeFailed bool // Conn.writing guards it
}

// New returns a stream on first, its first connection. If that is nil, the stream waits for Attach.
func New(first io.ReadWriteCloser, config Config) *Conn {
	c := &Conn{config: config, kept: backlog{budget: config.Budget}, lost: net.ErrClosed}
	c.changed.L = &c.mu
	if first != nil {
		c.current, c.lost = &connection{ReadWriteCloser: first}, nil
	}
	return c
}

// Attach replaces the stream's connection with conn, which it then owns. It calls exchange
// to tell the peer how many bytes have been received here, and to learn the same of the peer.
func (c *Conn) Attach(conn io.ReadWriteCloser, exchange func(received uint64) (peerReceived uint64, err error)) error {
	c.mu.Lock()
	old := c.current
	c.current, c.lost = nil, cmp.Or(c.ended, ErrSuperseded)
	c.generation++
	generation, received := c.generation, c.received
	c.mu.Unlock()
	if old != nil {
		_ = old.Close()
	}
	defer c.config.OnChange()

	peerReceived, err := exchange(received)
	c.mu.Lock()
	switch {
	case err != nil:
	case c.ended != nil:
		err = c.ended
	case c.generation != generation:
		err = ErrSuperseded
	case peerReceived < c.kept.start:
		err = ErrStale
	case peerReceived > c.kept.end:
		err = ErrProtocol
	}
	if err != nil {
		if c.ended == nil && c.generation == generation {
			c.lost = err
		}
		c.mu.Unlock()
		_ = conn.Close()
		return err
	}
	defer c.mu.Unlock()
	c.current, c.lost = &connection{ReadWriteCloser: conn}, nil
	c.kept.trim(peerReceived)
	c.written, c.reported = peerReceived, 0 // an acknowledgement may have been lost too
	c.watchdog.heard = true
	c.armWatchdog()
	c.changed.Broadcast()
	go c.catchUp()
	return nil
}

// Drop closes the current connection, if there is one. The stream waits for the next.
func (c *Conn) Drop(cause error) {
	c.mu.Lock()
	conn := c.current
	c.mu.Unlock()
	if conn != nil {
		c.lose(conn, cause)
	}
}

func (c *Conn) lose(conn *connection, cause error) {
	c.mu.Lock()
	wasCurrent := c.current == conn
	if wasCurrent {
		c.current, c.lost = nil, cause
	}
	c.mu.Unlock()
	_ = conn.Close()
	if wasCurrent {
		c.config.OnChange()
	}
}

// State returns why the stream has no working connection, or nil if it has one, and
// whether it holds data that the peer has not acknowledged.
func (c *Conn) State() (pending bool, lost error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.consumed < c.kept.end, c.lost
}

// closeTimeout is how long Close waits to tell the peer.
const closeTimeout = 250 * time.Millisecond

// Close ends the stream, and tells the peer, if it can, not to wait for another connection.
func (c *Conn) Close() error {
	conn := c.end(net.ErrClosed)
	if conn == nil {
		return nil
	}
	defer time.AfterFunc(closeTimeout, func() { _ = conn.Close() }).Stop()
	c.writing.Lock()
	defer c.writing.Unlock()
	var record [HeaderSize]byte
	putHeader(record[:], recordClose, 0, 0)
	_, _ = conn.Write(record[:])
	return conn.Close()
}

// end makes reads and writes fail with cause. It returns the connection, if any, for the caller to close.
func (c *Conn) end(cause error) *connection {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.ended != nil {
		return nil
	}
	conn := c.current
	c.current, c.ended, c.lost = nil, cause, cause
	c.kept.trim(c.kept.end)
	c.kept.release()
	c.changed.Broadcast()
	return conn
}
