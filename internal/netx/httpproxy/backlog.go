package httpproxy

import (
	"sync"
	"sync/atomic"
	"time"
)

// How long new connections go unanswered before an idle one is closed for them.
const (
	serialPatience = 20 * time.Millisecond
	// concurrentPatience is for a service that has served two connections at once. It
	// may still have few workers, but it is more likely just slow.
	concurrentPatience = 250 * time.Millisecond
	// signInPatience is how long a signed-in connection is spared, since it may be in mid-handshake.
	signInPatience = time.Second
	// crowdedPatience is how long a concurrent service may answer no new connection before a signed-in one is closed.
	crowdedPatience = 2 * time.Second
)

// A backlog watches the new connections that a service has not answered yet. Many
// small servers take one connection at a time, or one for each worker, and leave
// the next unaccepted for as long as we keep an idle one open.
type backlog struct {
	idle, signedIn *pool
	arrivals       atomic.Uint64
	concurrent     atomic.Bool
	owed           atomic.Bool // the next connection to fall idle is closed

	mu      sync.Mutex
	waiting int
	timer   *time.Timer
	since   time.Time // when the wait began, or a connection last left it
	evicted int       // sign-ins closed for the connections that wait
}

func (b *backlog) enter() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.waiting++; b.waiting == 1 {
		b.since = time.Now()
		b.wait()
	}
}

func (b *backlog) leave() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.since, b.evicted = time.Now(), max(b.evicted-1, 0)
	if b.waiting--; b.waiting == 0 {
		b.timer.Stop()
		b.owed.Store(false)
	}
}

// answered notes a response. A connection that is still served after a newer one was shows concurrency.
func (b *backlog) answered(h *history) {
	if h.exchanges == 0 {
		h.arrival = b.arrivals.Add(1)
		b.leave()
	} else if h.arrival != b.arrivals.Load() {
		b.concurrent.Store(true)
	}
}

// wait needs b.mu.
func (b *backlog) wait() {
	patience := serialPatience
	if b.concurrent.Load() {
		patience = concurrentPatience
	}
	if b.timer == nil {
		b.timer = time.AfterFunc(patience, b.makeRoom)
	} else {
		b.timer.Reset(patience)
	}
}

// offer follows each connection that falls idle.
func (b *backlog) offer() {
	if b.owed.Load() {
		b.makeRoom()
	}
}

// makeRoom closes one idle connection, now or when there is one.
func (b *backlog) makeRoom() {
	b.mu.Lock()
	if b.waiting == 0 {
		b.mu.Unlock()
		return
	}
	b.owed.Store(true) // first, or a connection could fall idle unseen
	w := b.idle.remove(anyWire)
	evictsSignIns := w == nil && !b.signedIn.empty()
	if evictsSignIns {
		w = b.evictSignIn()
	}
	if b.owed.Store(w == nil); w != nil || evictsSignIns {
		b.wait()
	}
	b.mu.Unlock()
	if w != nil {
		w.close()
	}
}

// evictSignIn returns the signed-in connection to close now, if any. A slow
// request looks the same as one that waits for a worker, so each costs one at most. It needs b.mu.
func (b *backlog) evictSignIn() *wire {
	if b.concurrent.Load() && (b.evicted >= b.waiting || time.Since(b.since) < crowdedPatience) {
		return nil
	}
	w := b.signedIn.removeOldest(func(w *wire) bool { return w.history.idleFor-time.Until(w.expires) > signInPatience })
	if w != nil {
		b.evicted = min(b.evicted+1, b.waiting)
	}
	return w
}
