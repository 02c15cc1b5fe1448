package socket

import (
	"errors"
	"runtime"
	"syscall"
)

// IsRefused reports whether a dial failed because nothing listens.
func IsRefused(err error) bool { return hasErrno(err, syscall.ECONNREFUSED, 10061) }

// IsNoRoute reports whether a dial found no way to the host or its network.
func IsNoRoute(err error) bool {
	return hasErrno(err, syscall.ENETUNREACH, 10051) || hasErrno(err, syscall.EHOSTUNREACH, 10065) || hasErrno(err, syscall.EHOSTDOWN, 10064)
}

// IsForbidden reports whether this machine's own rules stopped a dial.
func IsForbidden(err error) bool {
	return hasErrno(err, syscall.EACCES, 10013) || errors.Is(err, syscall.EPERM)
}

// IsOutOfFiles reports whether the process or the system has no descriptor left.
func IsOutOfFiles(err error) bool {
	return hasErrno(err, syscall.EMFILE, 10024) || errors.Is(err, syscall.ENFILE)
}

// IsOutOfPorts reports whether a dial found no local address and port to use.
func IsOutOfPorts(err error) bool { return hasErrno(err, syscall.EADDRNOTAVAIL, 10049) }

// hasErrno also takes Winsock's number, which package syscall does not map to the POSIX name.
func hasErrno(err error, posix, winsock syscall.Errno) bool {
	return errors.Is(err, posix) || runtime.GOOS == "windows" && errors.Is(err, winsock)
}
