package httpproxy

import (
	"sync"
	"sync/atomic"
	"time"
)

// How long a new connection may go unanswered before an idle one is closed to free a worker for it.
const (
	// serialEvictDelay is for a service that may be serving only one connection at a time.
	serialEvictDelay = 20 * time.Millisecond
	// concurrentEvictDelay is for a service that has served two connections at once. It
	// may still have few workers, but it is more likely just slow.
	concurrentEvictDelay = 250 * time.Millisecond
	// signedInMinIdle is how long a signed-in connection must be idle before it is closed, since it may be between
	// two steps of its authentication.
	signedInMinIdle = time.Second
	// signedInEvictDelay is how long a concurrent service may answer no new connection before a signed-in one is closed.
	signedInEvictDelay = 2 * time.Second
)

// A backlog watches the new connections that a service has not answered yet. Many
// small servers take one connection at a time, or one for each worker, and leave
// the next unaccepted for as long as we keep an idle one open.
type backlog struct {
	idle, signedIn *pool
	arrivals       atomic.Uint64
	concurrent     atomic.Bool
	evictNextIdle  atomic.Bool // none was idle when one was due to be closed

	mu      sync.Mutex
	waiting int
	timer   *time.Timer
	since   time.Time // when the first connection began to wait, or one last stopped waiting
	evicted int       // signed-in connections closed for the connections that wait
}

// enter counts a new connection as waiting, until leave is called.
func (b *backlog) enter() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.waiting++; b.waiting == 1 {
		b.since = time.Now()
		b.startTimer()
	}
}

func (b *backlog) leave() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.since, b.evicted = time.Now(), max(b.evicted-1, 0)
	if b.waiting--; b.waiting == 0 {
		b.timer.Stop()
		b.evictNextIdle.Store(false)
	}
}

// noteResponse records a response on a connection. If a connection is still served after a newer one was, the
// service is concurrent.
func (b *backlog) noteResponse(state *reuseState) {
	if state.responses == 0 {
		state.arrival = b.arrivals.Add(1)
		b.leave()
	} else if state.arrival != b.arrivals.Load() {
		b.concurrent.Store(true)
	}
}

// startTimer schedules evictIdle. The caller holds b.mu.
func (b *backlog) startTimer() {
	timeout := serialEvictDelay
	if b.concurrent.Load() {
		timeout = concurrentEvictDelay
	}
	if b.timer == nil {
		b.timer = time.AfterFunc(timeout, b.evictIdle)
	} else {
		b.timer.Reset(timeout)
	}
}

// noteIdle is called whenever a connection becomes idle.
func (b *backlog) noteIdle() {
	if b.evictNextIdle.Load() {
		b.evictIdle()
	}
}

// evictIdle closes one idle connection, now or when there is one.
func (b *backlog) evictIdle() {
	b.mu.Lock()
	if b.waiting == 0 {
		b.mu.Unlock()
		return
	}
	b.evictNextIdle.Store(true) // before looking, or a connection could become idle unnoticed
	bc := b.idle.remove(anyConn)
	evictsSignIns := bc == nil && !b.signedIn.empty()
	if evictsSignIns {
		bc = b.evictSignIn()
	}
	if b.evictNextIdle.Store(bc == nil); bc != nil || evictsSignIns {
		b.startTimer()
	}
	b.mu.Unlock()
	if bc != nil {
		bc.close()
	}
}

// evictSignIn returns the signed-in connection to close now, if any. A slow request looks the same as one that
// waits for a worker, so on a concurrent service at most one is closed for each waiting request. The caller holds
// b.mu.
func (b *backlog) evictSignIn() *bufferedConn {
	if b.concurrent.Load() && (b.evicted >= b.waiting || time.Since(b.since) < signedInEvictDelay) {
		return nil
	}
	bc := b.signedIn.removeOldest(func(bc *bufferedConn) bool { return bc.reuse.idleFor-time.Until(bc.expires) > signedInMinIdle })
	if bc != nil {
		b.evicted = min(b.evicted+1, b.waiting)
	}
	return bc
}
