//go:build !linux

package control

import "io"

// AfterReaderCloses does nothing on this system, where a client notices a closed output at its next write.
func AfterReaderCloses(io.Writer, func()) {}
