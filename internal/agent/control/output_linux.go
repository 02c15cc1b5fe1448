package control

import (
	"errors"
	"io"
	"os"

	"golang.org/x/sys/unix"
)

// AfterReaderCloses calls closed once the other end of output, a pipe or a socket, has been closed.
// Without it an idle client would notice only at its next write.
func AfterReaderCloses(output io.Writer, closed func()) {
	file, ok := output.(*os.File)
	if !ok {
		return
	}
	// With no events asked for, poll reports only an error or a hang-up.
	watched := []unix.PollFd{{Fd: int32(file.Fd())}} //nolint:gosec // a descriptor fits
	go func() {
		_, err := unix.Poll(watched, -1)
		for errors.Is(err, unix.EINTR) {
			_, err = unix.Poll(watched, -1)
		}
		if err == nil {
			closed()
		}
	}()
}
