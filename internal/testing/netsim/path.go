package netsim

import (
	"sync"
	"sync/atomic"
	"time"
)

// path is one direction of the network, shared by all connections.
type path struct {
	Options
	carried atomic.Int64

	mu   sync.Mutex
	free time.Time // when the bytes scheduled so far have passed the rate limit
}

// readSize is how much to take from a sender at once. Under a rate limit that
// is about 2 ms of data, so that delivery is smooth.
func (p *path) readSize() int {
	if p.Rate <= 0 {
		return maxRead
	}
	return int(min(max(p.Rate/500, 1500), int64(p.Queue), maxRead))
}

// schedule queues n bytes. It returns when they reach the other end, and when the
// queue has room for their sender again.
func (p *path) schedule(n int) (arrival, room time.Time) {
	now := time.Now()
	if p.Rate <= 0 {
		return now.Add(p.Delay), now
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.free.Before(now) {
		p.free = now
	}
	p.free = p.free.Add(p.timeFor(n))
	return p.free.Add(p.Delay), p.free.Add(-p.timeFor(p.Queue))
}

func (p *path) timeFor(n int) time.Duration {
	return time.Duration(n) * time.Second / time.Duration(p.Rate)
}
