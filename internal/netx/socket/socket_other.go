//go:build !linux && !darwin

package socket

import (
	"errors"
	"io"
	"net"
	"os"
	"time"
)

// limitUnsent does nothing: this system has no such option.
func limitUnsent(io.Closer, int) {}

// Quiet reports whether conn is open and has nothing to read. It may consume a
// byte of a connection that is not quiet.
func Quiet(conn net.Conn) bool {
	// A deadline that has passed would fail the read without trying it.
	_ = conn.SetReadDeadline(time.Now().Add(100 * time.Microsecond))
	_, err := conn.Read(make([]byte, 1))
	_ = conn.SetReadDeadline(time.Time{})
	return errors.Is(err, os.ErrDeadlineExceeded)
}

// Connected reports true: this system repeats a reset to every call.
func Connected(io.Closer) bool { return true }
