package httpproxy

import (
	"io"
	"net/http"
	"sync"
	"time"
)

// A deadlineWriter flushes each write, within a time limit.
type deadlineWriter struct {
	w          io.Writer
	controller *http.ResponseController
	limit      time.Duration
}

func (d *deadlineWriter) Write(p []byte) (int, error) {
	_ = d.controller.SetWriteDeadline(time.Now().Add(d.limit))
	n, err := d.w.Write(p)
	if err == nil {
		err = d.controller.Flush()
	}
	// In HTTP/2 a deadline also ends a response that is merely waiting for its service.
	_ = d.controller.SetWriteDeadline(time.Time{})
	return n, err
}

// A deadlineReader reads a request's body, each time within a limit unless that is zero.
type deadlineReader struct {
	source     io.Reader
	controller *http.ResponseController
	turn       sync.Mutex // an upload that was given up may still be reading when the rest is discarded

	mu                sync.Mutex
	limit             time.Duration
	reading, released bool
	failure           error
}

func (d *deadlineReader) Read(p []byte) (int, error) {
	d.turn.Lock()
	defer d.turn.Unlock()
	if d.failure != nil {
		return 0, d.failure
	}
	d.setReading(true)
	n, err := d.source.Read(p)
	d.setReading(false)
	d.failure = err
	return n, err
}

func (d *deadlineReader) setReading(reading bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.reading = reading
	d.apply()
}

// setLimit also applies to a read that is waiting.
func (d *deadlineReader) setLimit(limit time.Duration) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.limit = limit
	d.apply()
}

// apply needs d.mu.
func (d *deadlineReader) apply() {
	var deadline time.Time
	if d.reading {
		deadline = time.Now().Add(d.limit)
	}
	if d.limit > 0 && !d.released {
		_ = d.controller.SetReadDeadline(deadline)
	}
}

// release must come before the handler returns: reads may outlive it, and the controller may not.
func (d *deadlineReader) release() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.released = true
}
