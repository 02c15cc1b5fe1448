// Package splice moves bytes between connections: [Copy] one way, [Join] both.
package splice

import (
	"errors"
	"io"
	"sync"
)

// A copy starts with the smallest buffer and moves to larger ones as data flows, so that the
// many connections that are idle or stalled hold little.
var sizes = [...]struct {
	bytes int
	after int64 // copied before this size is used
}{
	{4 << 10, 0},
	{16 << 10, 0},
	{64 << 10, 512 << 10},
	{256 << 10, 2 << 20},
}

var buffers [len(sizes)]sync.Pool

func getBuffer(class int) *[]byte {
	if buffer, ok := buffers[class].Get().(*[]byte); ok {
		return buffer
	}
	buffer := make([]byte, sizes[class].bytes)
	return &buffer
}

// A WriteError is a failure of Copy's destination, as opposed to its source.
type WriteError struct{ Err error }

func (e *WriteError) Error() string { return e.Err.Error() }
func (e *WriteError) Unwrap() error { return e.Err }

// Copy copies src to dst until io.EOF. If flush is not nil, Copy calls it after
// each write that more may follow, so that nothing waits in dst for src.
func Copy(dst io.Writer, src io.Reader, flush func() error) error {
	class, buffer := 0, getBuffer(0)
	defer func() { buffers[class].Put(buffer) }()
	for copied := int64(0); ; {
		n, readErr := src.Read(*buffer)
		ended := errors.Is(readErr, io.EOF)
		if n > 0 {
			_, err := dst.Write((*buffer)[:n])
			if err == nil && flush != nil && !ended {
				err = flush()
			}
			if err != nil {
				return &WriteError{err}
			}
		}
		if ended {
			return nil
		} else if readErr != nil {
			return readErr
		}
		copied += int64(n)
		if next := nextClass(class, n, copied); next != class {
			buffers[class].Put(buffer)
			class, buffer = next, getBuffer(next)
		}
	}
}

// nextClass steps up after a read that filled the buffer, and down after one
// that a smaller buffer would have held.
func nextClass(class, read int, copied int64) int {
	switch {
	case read == sizes[class].bytes && class+1 < len(sizes) && copied >= sizes[class+1].after:
		return class + 1
	case class > 0 && read < sizes[class-1].bytes:
		return class - 1
	}
	return class
}
