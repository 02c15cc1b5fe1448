package httpproxy

import (
	"slices"
	"sync"
	"time"
)

// A pool holds idle wires until they expire. The zero value is ready.
type pool struct {
	// dropping, if set, sees each wire that expires or makes room, before it is closed.
	dropping func(*wire)

	mu      sync.Mutex
	idle    []*wire // oldest first
	sweeper *time.Timer
	sweepAt time.Time // zero unless sweeper is running
	closed  bool
}

// add keeps w until w.expires. Beyond limit wires, the oldest makes room.
func (p *pool) add(w *wire, limit int) {
	var surplus *wire
	p.mu.Lock()
	if p.closed {
		surplus = w
	} else {
		if p.idle = append(p.idle, w); len(p.idle) > limit {
			surplus, p.idle = p.idle[0], slices.Delete(p.idle, 0, 1)
		}
		p.planSweep(w.expires)
	}
	p.mu.Unlock()
	if surplus != nil {
		p.drop(surplus)
	}
}

// remove takes out the newest wire that matches, or returns nil.
func (p *pool) remove(match func(*wire) bool) *wire {
	p.mu.Lock()
	defer p.mu.Unlock()
	for i, w := range slices.Backward(p.idle) {
		if match(w) {
			p.idle = slices.Delete(p.idle, i, i+1)
			return w
		}
	}
	return nil
}

// removeOldest takes out the oldest wire that matches, or returns nil.
func (p *pool) removeOldest(match func(*wire) bool) *wire {
	p.mu.Lock()
	defer p.mu.Unlock()
	i := slices.IndexFunc(p.idle, match)
	if i < 0 {
		return nil
	}
	w := p.idle[i]
	p.idle = slices.Delete(p.idle, i, i+1)
	return w
}

// take is remove for a wire that can carry a request.
func (p *pool) take(match func(*wire) bool) *wire {
	for {
		w := p.remove(match)
		if w == nil || time.Now().Before(w.expires) && w.reusable() {
			return w
		}
		p.drop(w)
	}
}

func anyWire(*wire) bool { return true }

func (p *pool) empty() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.idle) == 0
}

// planSweep needs p.mu.
func (p *pool) planSweep(at time.Time) {
	if !p.sweepAt.IsZero() && !at.Before(p.sweepAt) {
		return
	}
	if p.sweepAt = at; p.sweeper == nil {
		p.sweeper = time.AfterFunc(time.Until(at), p.sweep)
	} else {
		p.sweeper.Reset(time.Until(at))
	}
}

func (p *pool) sweep() {
	now := time.Now()
	p.dropIf(func(w *wire) bool { return !now.Before(w.expires) })
}

// clear closes every idle wire.
func (p *pool) clear() { p.dropIf(anyWire) }

// close also closes the wires that are added later.
func (p *pool) close() {
	p.mu.Lock()
	p.closed = true
	p.mu.Unlock()
	p.clear()
}

func (p *pool) dropIf(match func(*wire) bool) {
	p.mu.Lock()
	if p.sweepAt = (time.Time{}); p.sweeper != nil {
		p.sweeper.Stop()
	}
	var dropped []*wire
	p.idle = slices.DeleteFunc(p.idle, func(w *wire) bool {
		if !match(w) {
			p.planSweep(w.expires)
			return false
		}
		dropped = append(dropped, w)
		return true
	})
	p.mu.Unlock()
	for _, w := range dropped {
		p.drop(w)
	}
}

func (p *pool) drop(w *wire) {
	if p.dropping != nil {
		p.dropping(w)
	}
	w.close()
}
