package socket

import (
	"errors"
	"io"
	"os"

	"golang.org/x/sys/unix"
)

// requestBBR works on an established connection too: the kernel starts the new algorithm from the current
// window. Without the fq queueing discipline, TCP does the pacing itself.
func requestBBR(conn io.Closer) {
	control(conn, func(fd uintptr) { _ = unix.SetsockoptString(int(fd), unix.IPPROTO_TCP, unix.TCP_CONGESTION, "bbr") })
}

// CheckBBR returns why this process cannot use BBR, or nil if it can.
func CheckBBR() error { return checkCongestionControl("bbr") }

func checkCongestionControl(name string) error {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return os.NewSyscallError("socket", err)
	}
	defer func() { _ = unix.Close(fd) }()
	switch err = unix.SetsockoptString(fd, unix.IPPROTO_TCP, unix.TCP_CONGESTION, name); {
	case errors.Is(err, unix.ENOENT):
		return ErrBBRNotLoaded
	case errors.Is(err, unix.EPERM):
		return ErrBBRNotAllowed
	}
	return os.NewSyscallError("setsockopt TCP_CONGESTION", err)
}

// Sending reports whether the kernel holds bytes for conn that its peer has not acknowledged.
func Sending(conn io.Closer) (sending bool) {
	control(conn, func(fd uintptr) {
		queued, err := unix.IoctlGetInt(int(fd), unix.SIOCOUTQ)
		sending = err == nil && queued > 0
	})
	return sending
}
