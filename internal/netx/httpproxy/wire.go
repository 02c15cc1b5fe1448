package httpproxy

import (
	"bufio"
	"errors"
	"math"
	"net"
	"sync"
	"time"

	"heavymeta.art/hvym/internal/netx/socket"
)

// MaxHead bounds the first line and headers of a message.
const MaxHead = 1 << 20

var errHeadTooLarge = errors.New("the headers are larger than 1 MiB")

// A wire is a connection with the buffers that HTTP/1.1 needs.
type wire struct {
	conn     net.Conn
	reader   *bufio.Reader
	headLeft int64

	// expires is when a pool closes the wire, if it is still idle.
	expires time.Time
	// history is kept only for a connection to a service.
	history history
}

func newWire(conn net.Conn) *wire {
	w := &wire{conn: conn}
	w.reader = bufio.NewReader(w)
	return w
}

var writers = sync.Pool{New: func() any { return bufio.NewWriter(nil) }}

// borrowWriter lends a buffer for one message, so that a connection that waits holds none.
func (w *wire) borrowWriter() *bufio.Writer {
	writer := writers.Get().(*bufio.Writer)
	writer.Reset(w.conn)
	return writer
}

func returnWriter(writer *bufio.Writer) {
	writer.Reset(nil)
	writers.Put(writer)
}

func (w *wire) expectHead() { w.headLeft = MaxHead }
func (w *wire) expectBody() { w.headLeft = math.MaxInt64 }

// unanswered reports whether no byte has arrived since expectHead.
func (w *wire) unanswered() bool { return w.headLeft == MaxHead }

func (w *wire) Read(p []byte) (int, error) {
	if w.headLeft <= 0 {
		return 0, errHeadTooLarge
	}
	n, err := w.conn.Read(p)
	w.headLeft -= int64(n)
	return n, err
}

// A recycler is a connection that knows whether it can carry another exchange.
type recycler interface{ Recycle() bool }

// reusable reports whether an idle wire is still open, with nothing to read.
func (w *wire) reusable() bool {
	if c, ok := w.conn.(recycler); ok {
		return c.Recycle()
	}
	return socket.Quiet(w.conn)
}

func (w *wire) close() { _ = w.conn.Close() }
