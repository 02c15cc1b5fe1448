// Package socket reaches the TCP options and calls that net.Conn hides. Each option
// looks through wrappers such as TLS, and does nothing to other connections.
package socket

import (
	"io"
	"net"
	"sync/atomic"
)

var directEnabled atomic.Bool

// EnableDirect lets [Direct] bypass Go's scheduler. That can delay the process's other
// goroutines, so only the hvym command calls it, and never the library.
func EnableDirect() { directEnabled.Store(true) }

// Innermost returns the connection under every wrapper that has a NetConn method.
func Innermost(conn io.Closer) io.Closer {
	for {
		wrapper, ok := conn.(interface{ NetConn() net.Conn })
		if !ok {
			return conn
		}
		conn = wrapper.NetConn()
	}
}

// ResetOnClose chooses whether closing the socket, or the death of this
// process, reaches the peer as an error instead of a clean end.
func ResetOnClose(conn io.Closer, reset bool) {
	if tcp, ok := Innermost(conn).(interface{ SetLinger(int) error }); ok {
		seconds := -1
		if reset {
			seconds = 0
		}
		_ = tcp.SetLinger(seconds)
	}
}

// Abort closes conn so that the peer sees an error.
func Abort(conn io.Closer) {
	ResetOnClose(conn, true)
	_ = Innermost(conn).Close() // first, or TLS would announce a clean end
	_ = conn.Close()
}

// CloseWrite ends conn's sending direction, or all of conn if it cannot.
func CloseWrite(conn io.Closer) error {
	if half, ok := conn.(interface{ CloseWrite() error }); ok {
		return half.CloseWrite()
	}
	return conn.Close()
}
