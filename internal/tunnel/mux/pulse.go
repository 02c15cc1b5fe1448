package mux

import (
	"sync"
	"sync/atomic"
	"time"
)

const (
	// A link is dead after deadTicks ticks without a byte. Counting ticks, not
	// reading the clock, spares a link whose own process was suspended.
	deadTicks = 6
	// Each end pings after pingTicks ticks in which it sent no control message.
	pingTicks = 2
	// A link starts with firstPings in a row, since the very first also times the handshake's last work.
	firstPings = 4
)

// pulse tracks whether the peer is alive, and how far away it is. Any byte
// counts as life: on a full link a pong can wait behind data for a long time.
type pulse struct {
	heard, spoke atomic.Bool
	roundTrip    atomic.Int64 // the shortest seen: longer ones measure queues

	mu            sync.Mutex
	timer         *time.Timer
	stopped       bool
	silent, quiet int
	pingSent      time.Time // of the oldest unanswered ping
	unanswered    int
	answers       int
}

func (l *Link) startPulse() {
	p := &l.pulse
	p.mu.Lock()
	if !p.stopped {
		p.timer = time.AfterFunc(l.config.Silence/deadTicks, l.tick)
	}
	p.mu.Unlock()
	l.ping()
}

func (l *Link) tick() {
	p := &l.pulse
	p.mu.Lock()
	p.silent, p.quiet = p.silent+1, p.quiet+1
	if p.heard.Swap(false) {
		p.silent = 0
	}
	if p.spoke.Swap(false) {
		p.quiet = 0
	}
	dead, due := p.silent >= deadTicks, p.quiet >= pingTicks
	if !p.stopped {
		p.timer.Reset(l.config.Silence / deadTicks)
	}
	p.mu.Unlock()

	if dead {
		l.fail(ErrSilent)
		return
	}
	if due {
		l.ping()
	}
	for _, s := range l.liveStreams() {
		s.rest()
	}
}

func (l *Link) ping() {
	p := &l.pulse
	p.mu.Lock()
	if p.unanswered++; p.unanswered == 1 {
		p.pingSent = time.Now()
	}
	p.mu.Unlock()
	_ = l.Send(control{Type: typePing})
}

// answered notes a pong, and reports whether to ping again at once.
func (p *pulse) answered() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.unanswered == 0 {
		return false
	}
	p.unanswered--
	sample := max(1, int64(time.Since(p.pingSent)))
	if shortest := p.roundTrip.Load(); shortest == 0 || sample < shortest {
		p.roundTrip.Store(sample)
	}
	p.answers++
	return p.answers < firstPings
}

func (p *pulse) stop() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.stopped = true
	if p.timer != nil {
		p.timer.Stop()
	}
}

// RoundTrip returns the shortest round trip seen on the link, or zero before the first.
func (l *Link) RoundTrip() time.Duration { return time.Duration(l.pulse.roundTrip.Load()) }
