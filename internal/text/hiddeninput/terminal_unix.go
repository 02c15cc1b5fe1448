//go:build unix

package hiddeninput

import (
	"errors"
	"os"
	"time"

	"golang.org/x/sys/unix"
	"golang.org/x/term"
)

// OpenKeyboard opens the process's terminal, for when stdin is a file or a pipe.
func OpenKeyboard() (*os.File, error) { return os.Open("/dev/tty") }

func supportsBrackets(screen *os.File) bool {
	return term.IsTerminal(int(screen.Fd())) && os.Getenv("TERM") != "dumb"
}

// hasInput waits up to limit for something to read. It uses select, because poll fails on macOS's terminals.
func hasInput(keyboard *os.File, limit time.Duration) bool {
	fd := int(keyboard.Fd())
	for deadline := time.Now().Add(limit); ; {
		var readable unix.FdSet
		readable.Set(fd)
		timeout := unix.NsecToTimeval(max(0, time.Until(deadline)).Nanoseconds())
		if n, err := unix.Select(fd+1, &readable, nil, nil, &timeout); !errors.Is(err, unix.EINTR) {
			return n > 0
		}
	}
}
