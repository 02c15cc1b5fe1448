//go:build unix

package target

import (
	"context"
	"net"
	"os"
	"strings"
	"syscall"
	"testing"
)

func TestEachReasonForAFailedDialHasItsOwnWords(t *testing.T) {
	for want, cause := range map[string]error{
		"nothing is listening":  syscall.ECONNREFUSED,
		"check its spelling":    &net.DNSError{IsNotFound: true},
		"DNS lookup failed":     &net.DNSError{IsTimeout: true},
		"timed out":             context.DeadlineExceeded,
		"no route":              syscall.EHOSTUNREACH,
		"does not permit":       syscall.EPERM,
		"too many open files":   syscall.EMFILE,
		"no local address":      syscall.EADDRNOTAVAIL,
		"dial tcp: connect: in": syscall.EINVAL,
	} {
		if errno, ok := cause.(syscall.Errno); ok { //nolint:errorlint // the table's own value
			cause = os.NewSyscallError("connect", errno)
		}
		err := &net.OpError{Op: "dial", Net: "tcp", Err: cause}
		got := &FaultError{Target{HTTP, "shop.test", 80}, FaultOf(err), err}
		if !strings.Contains(got.Error(), want) || !got.Fault.Unreached() {
			t.Errorf("%v: %v", cause, got)
		}
	}
}
