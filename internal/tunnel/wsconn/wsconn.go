// Package wsconn makes a WebSocket a net.Conn: a stream of bytes in binary
// messages. Its large buffers are borrowed, so an idle connection holds none.
//
// What a client sends must be masked, and gorilla's masking takes a tenth of a
// download's time. So [Client] writes those frames itself and [Server] reads
// them; gorilla does the handshake and the other direction.
package wsconn

import (
	"bufio"
	"errors"
	"io"
	"net"
	"sync"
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

// A messageWriter gathers writes into a message, until finish sends it.
type messageWriter interface {
	io.Writer
	finish() error
	setDeadline(time.Time) error
}

// A Conn supports one reader and any number of writers at a time.
type Conn struct {
	net.Conn // the socket, for addresses and Close
	reader   io.Reader

	mu       sync.Mutex
	writer   messageWriter
	batching bool
}

// New wraps either end of a WebSocket, which the Conn then owns, with gorilla alone.
func New(ws *websocket.Conn) *Conn {
	return &Conn{Conn: ws.NetConn(), reader: &gorillaReader{ws: ws}, writer: &gorillaWriter{ws: ws}}
}

// Client is a faster New for what a Dialer returned.
func Client(ws *websocket.Conn) *Conn {
	c := New(ws)
	c.writer = &maskedWriter{sender: newSender(ws)}
	return c
}

// Server is a faster New for what an Upgrader returned, if nothing was read from it.
// An Upgrader refuses a client that sent early, so gorilla has buffered nothing.
func Server(ws *websocket.Conn) *Conn {
	c := New(ws)
	c.reader = &maskedReader{source: bufio.NewReaderSize(c.Conn, ReadBufferSize), ws: ws}
	return c
}

func (c *Conn) Read(p []byte) (int, error) { return c.reader.Read(p) }

// Write sends p as one message, or adds it to the message of a running Batch.
func (c *Conn) Write(p []byte) (n int, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if n, err = c.writer.Write(p); err != nil || c.batching {
		return n, err
	}
	return n, c.writer.finish()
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
	return n, errors.Join(err, c.writer.finish())
}

// SetDeadline sets both deadlines.
func (c *Conn) SetDeadline(t time.Time) error {
	return errors.Join(c.SetReadDeadline(t), c.SetWriteDeadline(t))
}

// SetWriteDeadline bounds later writes. Each sets the socket's deadline anew,
// since the answer to a ping changes it.
func (c *Conn) SetWriteDeadline(t time.Time) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.writer.setDeadline(t)
}
