package private

import (
	"crypto/tls"
	"errors"
	"io"
	"net"
	"time"

	"heavymeta.art/hvym/internal/netx/socket"
)

// A conn is TLS over a stream. Only the peer's close_notify reads as a clean
// end, and only CloseWrite sends one.
type conn struct {
	net.Conn // the stream
	secure   *tls.Conn
	ended    bool // for Read only
}

func newConn(stream net.Conn, side func(net.Conn, *tls.Config) *tls.Conn, config *tls.Config) *conn {
	return &conn{Conn: stream, secure: side(tlsTransport{stream}, config)}
}

func (c *conn) Read(p []byte) (int, error) {
	n, err := c.secure.Read(p)
	if errors.Is(err, io.EOF) && !c.ended {
		// Closing the stream before its own end has come would abort what was sent.
		c.ended = true
		_ = c.SetReadDeadline(time.Now().Add(endTimeout))
		_, _ = c.Conn.Read(make([]byte, 1))
	}
	return n, err
}

func (c *conn) Write(p []byte) (int, error) { return c.secure.Write(p) }

func (c *conn) CloseWrite() error {
	if err := c.secure.CloseWrite(); err != nil {
		return err
	}
	return socket.CloseWrite(c.Conn)
}

// NetConn lets package splice watch and abort the stream.
func (c *conn) NetConn() net.Conn { return c.Conn }

// A tlsTransport is the stream as TLS sees it.
type tlsTransport struct{ net.Conn }

// Read turns io.EOF into ErrCut, since TLS takes it for a clean end if it comes between records.
func (c tlsTransport) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if errors.Is(err, io.EOF) {
		err = ErrCut
	}
	return n, err
}

// SetWriteDeadline ignores the 5 s that TLS allows its close_notify, which a slow reader would lose.
func (tlsTransport) SetWriteDeadline(time.Time) error { return nil }
