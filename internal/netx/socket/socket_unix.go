//go:build linux || darwin

package socket

import (
	"io"
	"net"
	"syscall"

	"golang.org/x/sys/unix"
)

// limitUnsent makes writes wait while the kernel holds n bytes that it has not sent.
func limitUnsent(conn io.Closer, n int) {
	control(conn, func(fd uintptr) {
		_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, n)
	})
}

// Quiet reports whether conn is open and has nothing to read, without waiting.
func Quiet(conn net.Conn) bool {
	quiet := false
	control(conn, func(fd uintptr) {
		quiet = wouldBlock(fd)
	})
	return quiet
}

// Connected reports false for a socket that was reset or has ended both ways.
func Connected(conn io.Closer) bool {
	connected := true
	control(conn, func(fd uintptr) {
		_, err := unix.Getpeername(int(fd))
		connected = err == nil
	})
	return connected
}

// control runs use with the socket's descriptor.
func control(conn io.Closer, use func(fd uintptr)) {
	if socket, ok := Innermost(conn).(syscall.Conn); ok {
		if raw, err := socket.SyscallConn(); err == nil {
			_ = raw.Control(use)
		}
	}
}
