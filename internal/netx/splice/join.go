package splice

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"sync/atomic"
	"time"

	"heavymeta.art/hvym/internal/netx/socket"
)

// abortGrace is how long one end has to receive the remaining data after the other end is aborted.
const abortGrace = time.Second

// Join copies both ways until both directions have ended, then closes a and b.
// A half-close is passed on as one, and a failure as a failure.
func Join(a, b io.ReadWriteCloser) {
	defer a.Close()
	defer b.Close()
	abort := func() {
		socket.Abort(a)
		socket.Abort(b)
	}
	for _, conn := range []io.Closer{a, b} {
		socket.ResetOnClose(conn, true)
		// A copy that is stuck writing cannot notice that its source has failed.
		if stream, ok := socket.Innermost(conn).(interface{ Context() context.Context }); ok {
			stop := context.AfterFunc(stream.Context(), func() { time.AfterFunc(abortGrace, abort) })
			defer stop()
		}
	}
	first, second := &end{conn: a}, &end{conn: b}
	done := make(chan struct{})
	go func() {
		defer close(done)
		copyOneWay(first, second, abort)
	}()
	copyOneWay(second, first, abort)
	<-done
}

type end struct {
	conn       io.ReadWriteCloser
	halfClosed atomic.Bool
}

// wasReset reports whether an EOF on e was really a reset. The kernel reports a reset once, so when
// a write has taken that error, the read sees only EOF.
func (e *end) wasReset() bool { return !socket.Connected(e.conn) && !e.halfClosed.Load() }

func copyOneWay(dst, src *end, abort func()) {
	var writeErr *WriteError
	source := Watch(src.conn, src.conn, func() {
		if src.wasReset() {
			abort()
		}
	})
	defer source.Stop()
	switch err := Copy(dst.conn, source, nil); {
	case err == nil && !src.wasReset():
		dst.halfClosed.Store(true)
		socket.ResetOnClose(dst.conn, false)
		_ = socket.CloseWrite(dst.conn)
	case errors.As(err, &writeErr):
		// dst may have said something before it failed, which the other
		// direction is still delivering.
	default:
		abort()
	}
}

// Unread returns conn with the bytes that buffered has read ahead put back.
func Unread(conn net.Conn, buffered *bufio.Reader) net.Conn {
	ahead, _ := buffered.Peek(buffered.Buffered())
	if len(ahead) == 0 {
		return conn
	}
	return &prefixed{Conn: conn, reader: io.MultiReader(bytes.NewReader(bytes.Clone(ahead)), conn)}
}

// ReadLater returns conn with its reads taken from what open returns. The first read calls open.
func ReadLater(conn net.Conn, open func() (net.Conn, error)) net.Conn {
	return &prefixed{Conn: conn, reader: &lateReader{open: open}}
}

type lateReader struct {
	open   func() (net.Conn, error)
	source io.Reader
}

func (l *lateReader) Read(p []byte) (int, error) {
	if l.source == nil {
		source, err := l.open()
		if err != nil {
			return 0, err
		}
		l.source = source
	}
	return l.source.Read(p)
}

type prefixed struct {
	net.Conn
	reader io.Reader
}

func (p *prefixed) Read(b []byte) (int, error) { return p.reader.Read(b) }
func (p *prefixed) CloseWrite() error          { return socket.CloseWrite(p.Conn) }
func (p *prefixed) NetConn() net.Conn          { return p.Conn }
