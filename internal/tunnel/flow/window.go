// Package flow decides how many bytes a stream's peer may send, which is called its credit. It only keeps the
// accounts: package mux sends its decisions over the link.
//
// A fixed receive window is either too small for a fast link with a long round trip, or wastes memory when nobody
// reads. So a [Window] starts at [Initial] and follows the rate at which its reader drains it, taking the
// difference from a [Budget].
package flow

import (
	"errors"
	"time"
)

const (
	// Initial is the credit that each direction of a new stream has without
	// being told. It is part of the wire protocol.
	Initial = 64 << 10

	// A window grows while its reader drains it within growWithin round trips, and shrinks when that takes more
	// than shrinkBeyond. A larger window would only queue data in front of other streams.
	growWithin   = 4
	shrinkBeyond = 8

	// maxUngranted keeps a large window nearly all in flight.
	maxUngranted = 1 << 20

	// schedulingDelay is the least round trip assumed for a stream that has carried bulkThreshold bytes, since on
	// a very fast network goroutine scheduling takes longer than the wire. The threshold is more than socket
	// buffers absorb for a visitor who never reads, so such a visitor gets no larger window.
	schedulingDelay = 5 * time.Millisecond
	bulkThreshold   = 512 << 10

	// Below shortRoundTrip a stream is granted only half of Initial until it has carried bulkThreshold bytes. That
	// takes 15 round trips.
	shortRoundTrip = time.Millisecond
)

// ErrOverdrawn means that the peer spent or returned credit that it did not have.
var ErrOverdrawn = errors.New("the peer went beyond its credit")

// A Window is the receiving side's account of one stream. Each of its bytes is in one of four states: credit that
// the peer holds, buffered for the reader, drained (read) but not yet granted again, or withheld from the peer. It
// is not safe for concurrent use.
type Window struct {
	budget *Budget

	size     int // of which size-Initial is taken from budget
	credit   int
	drained  int
	withheld int

	total     int64 // drained by this reader
	lastGrant time.Time
	released  bool
}

// NewWindow returns the window of a stream that opens at now.
func NewWindow(budget *Budget, now time.Time) Window {
	return Window{budget: budget, size: Initial, credit: Initial, lastGrant: now}
}

// Size returns the most that the peer can make this stream buffer.
func (w *Window) Size() int { return w.size }

// Receive accounts for n bytes that the peer sends.
func (w *Window) Receive(n int) error {
	if n < 0 || n > w.credit {
		return ErrOverdrawn
	}
	w.credit -= n
	return nil
}

// Drain accounts for n bytes that the reader took, and reports whether it is
// time to call Grant.
func (w *Window) Drain(n int) bool {
	w.drained += n
	w.total += int64(n)
	return w.drained >= min(w.size/4, maxUngranted) && !w.released
}

// Grant resizes the window to the reader's pace and returns the credit to send.
func (w *Window) Grant(now time.Time, roundTrip time.Duration) int {
	if w.total >= bulkThreshold {
		roundTrip = max(roundTrip, schedulingDelay)
	}
	if roundTrip > 0 && roundTrip < shortRoundTrip {
		withhold := min(w.drained, Initial/2-w.withheld)
		w.withheld += withhold
		return w.regrant(-withhold, now)
	}
	timeToDrain := float64(now.Sub(w.lastGrant)) * float64(w.size) / float64(w.drained)
	change := 0
	switch {
	case timeToDrain < growWithin*float64(roundTrip):
		change = w.budget.Take(w.growthFactor()*w.drained, w.size-Initial)
	case timeToDrain > shrinkBeyond*float64(roundTrip):
		change = -min(w.drained/2, w.size-Initial)
		w.budget.Give(-change)
	}
	w.size += change
	change, w.withheld = change+w.withheld, 0
	return w.regrant(change, now)
}

// growthFactor is how many bytes a growing window gains for each that is read. Windows grow
// faster while the budget is hardly used, as by one download, than when many streams compete for it.
func (w *Window) growthFactor() int {
	if w.budget.usedByOthers(w.size-Initial) < Initial {
		return 4
	}
	return 2
}

// regrant turns what was drained, and extra, into credit.
func (w *Window) regrant(extra int, now time.Time) int {
	grant := w.drained + extra
	w.credit += grant
	w.drained, w.lastGrant = 0, now
	return grant
}

// ForgetProof resets the count of bytes read, so that the stream no longer counts as a bulk transfer. Call it when
// the stream gets another reader.
func (w *Window) ForgetProof() { w.total = 0 }

// Return accounts for n bytes of credit that an idle sender hands back, and
// returns the credit to send, which may be none.
func (w *Window) Return(n int) (int, error) {
	if w.released {
		return 0, nil
	}
	if err := w.Receive(n); err != nil {
		return 0, err
	}
	shrink := min(n, w.size-Initial)
	w.budget.Give(shrink)
	w.size -= shrink
	// Drained bytes are granted now: the smaller window may need them, and no Drain may follow.
	grant := n - shrink + w.drained
	w.credit += grant
	w.drained = 0
	return grant, nil
}

// Release hands the window's share back to the budget, once nothing more can
// arrive and nothing is buffered. The window grants nothing afterwards.
func (w *Window) Release() {
	w.budget.Give(w.size - Initial)
	w.size, w.credit, w.released = Initial, 0, true
}
