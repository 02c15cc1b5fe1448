package httpproxy

import (
	"bufio"
	"errors"
	"io"
	"math"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
)

// MaxHead bounds the first line and headers of a message.
const MaxHead = 1 << 20

var errHeadTooLarge = errors.New("the headers are larger than 1 MiB")

// A wire is a connection with the buffers that HTTP/1.1 needs.
type wire struct {
	conn     net.Conn
	reader   *bufio.Reader
	headLeft int64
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

func (w *wire) Read(p []byte) (int, error) {
	if w.headLeft <= 0 {
		return 0, errHeadTooLarge
	}
	n, err := w.conn.Read(p)
	w.headLeft -= int64(n)
	return n, err
}

// An upload is a request body that knows whether it has been read to its end.
// Until then its connection cannot take another request.
type upload struct {
	source io.Reader
	ended  atomic.Bool
}

// watchUpload makes req's body an upload. It returns nil if there is no body.
func watchUpload(req *http.Request) *upload {
	if !hasBody(req) {
		return nil
	}
	u := &upload{source: req.Body}
	req.Body = u
	return u
}

func (u *upload) Read(p []byte) (int, error) {
	if u.ended.Load() {
		return 0, io.EOF // the connection may already belong to the next request
	}
	n, err := u.source.Read(p)
	if errors.Is(err, io.EOF) {
		u.ended.Store(true)
	}
	return n, err
}

// Close does nothing: net/http would read the rest of the body first.
func (u *upload) Close() error { return nil }

func (u *upload) unfinished() bool { return u != nil && !u.ended.Load() }
