package httpproxy

import (
	"io"
	"net/http"
	"sync"
	"time"
)

// A deadlineReader reads a request's body, and fails a Read that takes longer than limit. A zero limit means none.
type deadlineReader struct {
	source     io.Reader
	controller *http.ResponseController
	turn       sync.Mutex // serialises reads: a cancelled upload may still be in one when linger starts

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

// setLimit changes the limit, also for a Read that is already waiting.
func (d *deadlineReader) setLimit(limit time.Duration) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.limit = limit
	d.apply()
}

// apply sets or clears the connection's read deadline. The caller holds d.mu.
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

// release stops all use of the controller. Call it before the handler returns: reads may go on after that, but the
// controller must not be used.
func (d *deadlineReader) release() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.released = true
}
