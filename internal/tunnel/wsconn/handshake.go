package wsconn

import (
	"bytes"
	"errors"
	"net"
)

// tlsAlertStart is the record type and the major version of a TLS alert.
const tlsAlertStart = "\x15\x03"

// The errors of a HandshakeConn. Each follows the name of the server.
var (
	ErrReplyTooLong = errors.New("its reply is too long")
	ErrTLSAlert     = errors.New("it answers with a TLS alert")
)

// A HandshakeConn bounds an HTTP reply, which net/http and gorilla read without a limit.
type HandshakeConn struct {
	net.Conn
	read, limit int
	finished    bool
}

// LimitHandshake returns conn, on which about limit bytes can be read before Finish.
func LimitHandshake(conn net.Conn, limit int) *HandshakeConn {
	return &HandshakeConn{Conn: conn, limit: limit}
}

// Finish lifts the limit.
func (h *HandshakeConn) Finish() { h.finished = true }

func (h *HandshakeConn) Read(p []byte) (int, error) {
	if h.finished {
		return h.Conn.Read(p)
	}
	if h.read >= h.limit {
		return 0, ErrReplyTooLong
	}
	n, err := h.Conn.Read(p)
	// An alert need not end in a newline, for which the HTTP parser would wait.
	if h.read == 0 && bytes.HasPrefix(p[:n], []byte(tlsAlertStart)) {
		return 0, ErrTLSAlert
	}
	h.read += n
	return n, err
}
