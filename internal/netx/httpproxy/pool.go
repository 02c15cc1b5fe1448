package httpproxy

import (
	"slices"
	"sync"
	"time"
)

// A pool holds idle connections until they expire. The zero value is ready.
type pool struct {
	// onDrop, if set, is called with each connection that the pool discards, before it is closed.
	onDrop func(*bufferedConn)

	mu      sync.Mutex
	idle    []*bufferedConn // oldest first
	sweeper *time.Timer
	sweepAt time.Time // zero unless sweeper is running
	closed  bool
}

// add keeps bc until bc.expires. If the pool then holds more than limit connections, the oldest is closed.
func (p *pool) add(bc *bufferedConn, limit int) {
	var surplus *bufferedConn
	p.mu.Lock()
	if p.closed {
		surplus = bc
	} else {
		if p.idle = append(p.idle, bc); len(p.idle) > limit {
			surplus, p.idle = p.idle[0], slices.Delete(p.idle, 0, 1)
		}
		p.scheduleSweep(bc.expires)
	}
	p.mu.Unlock()
	if surplus != nil {
		p.drop(surplus)
	}
}

// remove takes out the newest connection that matches, or returns nil.
func (p *pool) remove(match func(*bufferedConn) bool) *bufferedConn {
	p.mu.Lock()
	defer p.mu.Unlock()
	for i, bc := range slices.Backward(p.idle) {
		if match(bc) {
			p.idle = slices.Delete(p.idle, i, i+1)
			return bc
		}
	}
	return nil
}

// removeOldest takes out the oldest connection that matches, or returns nil.
func (p *pool) removeOldest(match func(*bufferedConn) bool) *bufferedConn {
	p.mu.Lock()
	defer p.mu.Unlock()
	i := slices.IndexFunc(p.idle, match)
	if i < 0 {
		return nil
	}
	bc := p.idle[i]
	p.idle = slices.Delete(p.idle, i, i+1)
	return bc
}

// take is like remove, but closes and skips the connections that can no longer carry a request.
func (p *pool) take(match func(*bufferedConn) bool) *bufferedConn {
	for {
		bc := p.remove(match)
		if bc == nil || time.Now().Before(bc.expires) && bc.reusable() {
			return bc
		}
		p.drop(bc)
	}
}

func anyConn(*bufferedConn) bool { return true }

func (p *pool) empty() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.idle) == 0
}

// scheduleSweep makes sweep run no later than at. The caller holds p.mu.
func (p *pool) scheduleSweep(at time.Time) {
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
	p.dropIf(func(bc *bufferedConn) bool { return !now.Before(bc.expires) })
}

// clear closes every idle connection.
func (p *pool) clear() { p.dropIf(anyConn) }

// close closes every idle connection, and any that is added later.
func (p *pool) close() {
	p.mu.Lock()
	p.closed = true
	p.mu.Unlock()
	p.clear()
}

func (p *pool) dropIf(match func(*bufferedConn) bool) {
	p.mu.Lock()
	if p.sweepAt = (time.Time{}); p.sweeper != nil {
		p.sweeper.Stop()
	}
	var dropped []*bufferedConn
	p.idle = slices.DeleteFunc(p.idle, func(bc *bufferedConn) bool {
		if !match(bc) {
			p.scheduleSweep(bc.expires)
			return false
		}
		dropped = append(dropped, bc)
		return true
	})
	p.mu.Unlock()
	for _, bc := range dropped {
		p.drop(bc)
	}
}

func (p *pool) drop(bc *bufferedConn) {
	if p.onDrop != nil {
		p.onDrop(bc)
	}
	bc.close()
}
