package memconn

import (
	"bytes"
	"io"
	"net"
	"os"
	"sync"
	"time"
)

// capacity is how many unread bytes one direction holds before a write waits.
const capacity = 64 << 10

// A buffer is one direction of a connection.
type buffer struct {
	mu      sync.Mutex
	changed sync.Cond
	data    bytes.Buffer

	end          error // what the reader gets after the data; nil until the writer closes
	readerClosed bool

	readDeadline, writeDeadline time.Time
}

func newBuffer() *buffer {
	b := new(buffer)
	b.changed.L = &b.mu
	return b
}

func (b *buffer) read(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for {
		switch {
		case b.readerClosed:
			return 0, net.ErrClosed
		case hasPassed(b.readDeadline):
			return 0, os.ErrDeadlineExceeded
		case b.data.Len() > 0 || len(p) == 0:
			b.changed.Broadcast()
			return b.data.Read(p)
		case b.end != nil:
			return 0, b.end
		}
		b.waitUntil(b.readDeadline)
	}
}

func (b *buffer) write(p []byte) (written int, err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for {
		switch {
		case b.end != nil:
			return written, net.ErrClosed
		case b.readerClosed:
			return written, ErrReset
		case hasPassed(b.writeDeadline):
			return written, os.ErrDeadlineExceeded
		}
		n := min(len(p)-written, capacity-b.data.Len())
		b.data.Write(p[written : written+n])
		b.changed.Broadcast()
		if written += n; written == len(p) {
			return written, nil
		}
		b.waitUntil(b.writeDeadline)
	}
}

func (b *buffer) closeWriter(reset bool) {
	b.change(func() {
		if b.end == nil && reset {
			b.end = ErrReset
		} else if b.end == nil {
			b.end = io.EOF
		}
	})
}

func (b *buffer) closeReader() {
	b.change(func() { b.readerClosed, b.data = true, bytes.Buffer{} })
}

// change runs apply under the lock, and wakes the reader and the writer.
func (b *buffer) change(apply func()) {
	b.mu.Lock()
	defer b.mu.Unlock()
	apply()
	b.changed.Broadcast()
}

// waitUntil returns after a change, or at deadline unless that is zero. It needs b.mu.
func (b *buffer) waitUntil(deadline time.Time) {
	if !deadline.IsZero() {
		defer time.AfterFunc(time.Until(deadline), func() { b.change(func() {}) }).Stop()
	}
	b.changed.Wait()
}

func hasPassed(deadline time.Time) bool { return !deadline.IsZero() && !time.Now().Before(deadline) }
