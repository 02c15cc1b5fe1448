package socket

import (
	"net"
	"syscall"
)

// The keepalive that Go would give each connection.
const (
	keepAliveSeconds = 15
	keepAliveProbes  = 9
)

// keepAliveByInheritance sets the listener's keepalive, which saves four system
// calls for each connection that it accepts.
func keepAliveByInheritance() net.ListenConfig {
	return net.ListenConfig{KeepAlive: -1, Control: func(_, _ string, raw syscall.RawConn) error {
		return raw.Control(func(fd uintptr) {
			set := func(level, option, value int) { _ = syscall.SetsockoptInt(int(fd), level, option, value) } // Go does without, too
			set(syscall.SOL_SOCKET, syscall.SO_KEEPALIVE, 1)
			set(syscall.IPPROTO_TCP, syscall.TCP_KEEPIDLE, keepAliveSeconds)
			set(syscall.IPPROTO_TCP, syscall.TCP_KEEPINTVL, keepAliveSeconds)
			set(syscall.IPPROTO_TCP, syscall.TCP_KEEPCNT, keepAliveProbes)
		})
	}}
}
