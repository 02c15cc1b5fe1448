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

// A bufferedConn is an HTTP/1.1 connection, with its read buffer and a limit on the size of each head.
type bufferedConn struct {
	raw      net.Conn
	reader   *bufio.Reader
	headLeft int64

	// expires is when a pool closes the connection, if it is still idle.
	expires time.Time
	// reuse is kept only for a connection to a service.
	reuse reuseState
}

func newBufferedConn(conn net.Conn) *bufferedConn {
	bc := &bufferedConn{raw: conn}
	bc.reader = bufio.NewReader(bc)
	return bc
}

var writers = sync.Pool{New: func() any { return bufio.NewWriter(nil) }}

// borrowWriter lends a buffer for one message, so that a connection that waits holds none.
func (bc *bufferedConn) borrowWriter() *bufio.Writer {
	writer := writers.Get().(*bufio.Writer)
	writer.Reset(bc.raw)
	return writer
}

func returnWriter(writer *bufio.Writer) {
	writer.Reset(nil)
	writers.Put(writer)
}

func (bc *bufferedConn) expectHead() { bc.headLeft = MaxHead }
func (bc *bufferedConn) expectBody() { bc.headLeft = math.MaxInt64 }

// unanswered reports whether no byte has arrived since expectHead.
func (bc *bufferedConn) unanswered() bool { return bc.headLeft == MaxHead }

func (bc *bufferedConn) Read(p []byte) (int, error) {
	if bc.headLeft <= 0 {
		return 0, errHeadTooLarge
	}
	n, err := bc.raw.Read(p)
	bc.headLeft -= int64(n)
	return n, err
}

// A recycler is a connection that knows whether it can carry another transaction.
type recycler interface{ Recycle() bool }

// reusable reports whether an idle connection is still open, with nothing to read.
func (bc *bufferedConn) reusable() bool {
	if c, ok := bc.raw.(recycler); ok {
		return c.Recycle()
	}
	return socket.Quiet(bc.raw)
}

func (bc *bufferedConn) close() { _ = bc.raw.Close() }
