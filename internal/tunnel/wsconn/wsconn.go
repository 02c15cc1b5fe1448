// Package wsconn makes a WebSocket a net.Conn: a stream of bytes in binary
// messages. Its large buffers are borrowed, so an idle connection holds none.
package wsconn

import (
	"errors"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gorilla/websocket"
)

const (
	// ReadBufferSize is the buffer that an idle connection keeps.
	ReadBufferSize = 1 << 10
	// WriteBufferSize holds a whole batch after encryption, since a message
	// takes one write per buffer.
	WriteBufferSize = 272 << 10
)

// WriteBuffers is the pool for a Dialer or Upgrader that uses WriteBufferSize.
var WriteBuffers websocket.BufferPool = new(sync.Pool)

var errText = errors.New("the other end sent a text message on a binary link")

// A Conn supports one reader and any number of writers at a time.
type Conn struct {
	net.Conn // the socket, for addresses and Close
	ws       *websocket.Conn

	incoming   io.Reader              // nil between messages
	unanswered atomic.Pointer[string] // the latest ping

	mu       sync.Mutex
	outgoing io.WriteCloser // nil between messages
	batching bool
}

// New wraps either end of a WebSocket, which the Conn then owns.
func New(ws *websocket.Conn) *Conn {
	c := &Conn{Conn: ws.NetConn(), ws: ws}
	ws.SetPingHandler(c.answerPing)
	return c
}

// answerPing answers a proxy's ping without holding up the reader. gorilla's own answer
// has a deadline of one second, and breaks the connection if a full socket makes it miss that.
func (c *Conn) answerPing(payload string) error {
	if c.unanswered.Swap(&payload) == nil { // at most one answer waits
		go func() {
			c.mu.Lock()
			defer c.mu.Unlock()
			_ = c.ws.WriteControl(websocket.PongMessage, []byte(*c.unanswered.Swap(nil)), time.Time{}) // the next write reports a failure
		}()
	}
	return nil
}

func (c *Conn) Read(p []byte) (int, error) {
	for {
		if c.incoming == nil {
			kind, message, err := c.ws.NextReader()
			if err != nil {
				return 0, err
			}
			if kind != websocket.BinaryMessage {
				return 0, errText
			}
			c.incoming = message
		}
		n, err := c.incoming.Read(p)
		if errors.Is(err, io.EOF) {
			c.incoming, err = nil, nil
		}
		if n > 0 || err != nil || len(p) == 0 {
			return n, err
		}
	}
}

// Write sends p as one message, or adds it to the message of a running Batch.
func (c *Conn) Write(p []byte) (n int, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.outgoing == nil {
		if c.outgoing, err = c.ws.NextWriter(websocket.BinaryMessage); err != nil {
			return 0, err
		}
	}
	if n, err = c.outgoing.Write(p); err != nil || c.batching {
		return n, err
	}
	return n, c.finishMessage()
}

// Batch writes p to layer, which in turn writes to c, and sends all that
// results as one message. TLS would otherwise cost a system call per 16 KiB.
func (c *Conn) Batch(layer io.Writer, p []byte) (int, error) {
	c.mu.Lock()
	c.batching = true
	c.mu.Unlock()

	n, err := layer.Write(p)

	c.mu.Lock()
	defer c.mu.Unlock()
	c.batching = false
	return n, errors.Join(err, c.finishMessage())
}

// finishMessage needs c.mu.
func (c *Conn) finishMessage() error {
	message := c.outgoing
	if message == nil {
		return nil
	}
	c.outgoing = nil
	return message.Close()
}

// SetDeadline sets both deadlines.
func (c *Conn) SetDeadline(t time.Time) error {
	return errors.Join(c.SetReadDeadline(t), c.SetWriteDeadline(t))
}

// SetWriteDeadline bounds later writes.
func (c *Conn) SetWriteDeadline(t time.Time) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.ws.SetWriteDeadline(t)
}
