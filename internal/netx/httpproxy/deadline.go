package httpproxy

import (
	"io"
	"net/http"
	"sync"
	"time"
)

// A deadlineReader reads a request's body, each time within a limit unless that is zero.
type deadlineReader struct {
	source     io.Reader
	controller *http.ResponseController
	turn       sync.Mutex // an upload that was given up may still be reading when the rest is discarded

	mu                       sync.Mutex
	limit                    time.Duration
	reading, armed, released bool
	failure                  error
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
	if d.reading && d.limit > 0 {
		deadline = time.Now().Add(d.limit)
	}
	if (d.armed || !deadline.IsZero()) && !d.released {
		d.armed = !deadline.IsZero()
		_ = d.controller.SetReadDeadline(deadline)
	}
}

// release must come before the handler returns: reads may outlive it, and the controller may not.
func (d *deadlineReader) release() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.released = true
}
