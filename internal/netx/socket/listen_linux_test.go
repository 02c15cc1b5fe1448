package socket

import (
	"syscall"
	"testing"
)

func TestAcceptedConnectionsInheritTheKeepalive(t *testing.T) {
	_, accepted := mustConnect(t)
	for _, option := range []struct{ level, name, want int }{
		{syscall.SOL_SOCKET, syscall.SO_KEEPALIVE, 1},
		{syscall.IPPROTO_TCP, syscall.TCP_KEEPIDLE, 15},
		{syscall.IPPROTO_TCP, syscall.TCP_KEEPINTVL, 15},
		{syscall.IPPROTO_TCP, syscall.TCP_KEEPCNT, 9},
	} {
		got := 0
		control(accepted, func(fd uintptr) { got, _ = syscall.GetsockoptInt(int(fd), option.level, option.name) })
		if got != option.want {
			t.Errorf("option %d is %d, want %d", option.name, got, option.want)
		}
	}
}
