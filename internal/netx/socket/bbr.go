package socket

import (
	"errors"
	"net"
)

// The reasons for which [CheckBBR] fails on Linux.
var (
	ErrBBRNotLoaded  = errors.New("the kernel has not loaded its module for BBR congestion control")
	ErrBBRNotAllowed = errors.New("the kernel does not allow unprivileged programs to use BBR congestion control")
)

// PreferBBR asks for BBR congestion control for what conn sends. Unlike the usual CUBIC, BBR keeps its speed
// on a path that loses packets at random. Where the system refuses, conn stays as it is.
// So does a loopback connection, which loses nothing and would only pay for BBR's pacing.
func PreferBBR(conn net.Conn) {
	if peer, ok := conn.RemoteAddr().(*net.TCPAddr); ok && !peer.IP.IsLoopback() {
		requestBBR(conn)
	}
}
