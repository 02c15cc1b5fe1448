package mux

import (
	"sync"
	"sync/atomic"
	"time"
)

const (
	// A link is dead after deadTicks timer ticks in which no byte arrived. Ticks are counted, and the clock is not
	// read, so that a link does not fail merely because its own process was suspended.
	deadTicks = 6
	// Each end pings after pingTicks ticks in which it sent no control message.
	pingTicks = 2
	// A link starts with initialPings in a row to measure its round trip. The first alone would also time the end
	// of the handshake.
	initialPings = 4
)

// keepalive tracks whether the peer is alive, and the round-trip time to it. Any received byte shows that it is
// alive, since on a saturated link a pong can wait behind data for a long time.
type keepalive struct {
	received, sentControl atomic.Bool  // since the last tick
	roundTrip             atomic.Int64 // the shortest seen, since longer ones include time in queues
	latest                atomic.Int64

	mu                                sync.Mutex
	timer                             *time.Timer
	stopped                           bool
	ticksSinceReceive, ticksSinceSend int
	pingSent                          time.Time // of the oldest unanswered ping
	unanswered                        int
	pongs                             int
}

func (l *Link) startKeepalive() {
	k := &l.keepalive
	k.mu.Lock()
	if !k.stopped {
		k.timer = time.AfterFunc(l.config.Silence/deadTicks, l.tick)
	}
	k.mu.Unlock()
	l.ping()
}

func (l *Link) tick() {
	k := &l.keepalive
	k.mu.Lock()
	k.ticksSinceReceive, k.ticksSinceSend = k.ticksSinceReceive+1, k.ticksSinceSend+1
	if k.received.Swap(false) {
		k.ticksSinceReceive = 0
	}
	if k.sentControl.Swap(false) {
		k.ticksSinceSend = 0
	}
	dead, due := k.ticksSinceReceive >= deadTicks, k.ticksSinceSend >= pingTicks
	if !k.stopped {
		k.timer.Reset(l.config.Silence / deadTicks)
	}
	k.mu.Unlock()

	switch _, suspended := l.Suspension(); {
	case suspended != nil: // the resume window decides
		return
	case dead && l.main.conn != nil:
		l.main.conn.Drop(ErrSilent)
		return
	case dead:
		l.fail(ErrSilent)
		return
	// Only the client can mend a dead connection, so it must notice one even if only the relay has data waiting.
	case due, l.isClient && l.main.conn != nil && l.Streams() > 0:
		l.ping()
	}
	l.main.queue.stopIfIdle()
	for _, ln := range l.resumableLanes() {
		if ln != l.main {
			ln.queue.stopIfIdle()
			ln.disconnectIfIdle()
			ln.askAgain()
		}
	}
	for _, s := range l.liveStreams() {
		s.returnIdleCredit()
		s.leaveIdleLane()
	}
}

func (l *Link) ping() {
	k := &l.keepalive
	k.mu.Lock()
	if k.unanswered++; k.unanswered == 1 {
		k.pingSent = time.Now()
	}
	k.mu.Unlock()
	_ = l.Send(control{Type: typePing})
}

// recordPong times the round trip of a ping, and reports whether to ping again at once.
func (k *keepalive) recordPong() bool {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.unanswered == 0 {
		return false
	}
	k.unanswered--
	sample := max(1, int64(time.Since(k.pingSent)))
	k.latest.Store(sample)
	if shortest := k.roundTrip.Load(); shortest == 0 || sample < shortest {
		k.roundTrip.Store(sample)
	}
	k.pongs++
	return k.pongs < initialPings
}

func (k *keepalive) stop() {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.stopped = true
	if k.timer != nil {
		k.timer.Stop()
	}
}

// RoundTrip returns the shortest round trip seen on the link, or zero before the first.
func (l *Link) RoundTrip() time.Duration { return time.Duration(l.keepalive.roundTrip.Load()) }

// LatestRoundTrip returns the round trip of the last ping, time in queues included, or zero before the first.
func (l *Link) LatestRoundTrip() time.Duration { return time.Duration(l.keepalive.latest.Load()) }
