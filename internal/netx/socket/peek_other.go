//go:build darwin || (linux && 386)

package socket

import (
	"errors"

	"golang.org/x/sys/unix"
)

func wouldBlock(fd uintptr) bool {
	var probe [1]byte
	_, _, err := unix.Recvfrom(int(fd), probe[:], unix.MSG_PEEK|unix.MSG_DONTWAIT)
	return errors.Is(err, unix.EAGAIN)
}
