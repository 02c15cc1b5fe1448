package mux

import (
	"cmp"
	"context"
	"time"
)

// On TCP a lost packet holds up all that follows it, and each loss slows the whole connection.
// So a stream that sends in bulk moves its data to a lane of its own, away from small requests.
const (
	// A stream counts as bulk once it has written bulkBurst bytes more than drainRate allows for
	// the time between its writes. Time that it spends waiting for the link does not count.
	bulkBurst = 96 << 10
	drainRate = 1 << 20 // bytes a second

	// Below minLaneRoundTrip a loss is repaired too quickly to matter.
	minLaneRoundTrip = 5 * time.Millisecond
)

// A placement says which lane carries a stream's data. Stream.writing guards it.
type placement struct {
	lane     *lane  // nil for the main one
	position uint64 // in that lane, of the end of the stream's last frame

	burst     int
	isBulk    bool
	counted   bool      // in Link.bulkStreams
	lastWrite time.Time // when it returned
}

// usesLanes reports whether bulk lanes are possible, and worth their connections.
func (l *Link) usesLanes() bool { return l.main.conn != nil && l.RoundTrip() >= minLaneRoundTrip }

// noteWrite updates the stream's class at the start of a write of n bytes.
func (p *placement) noteWrite(n int) {
	pause := min(time.Since(p.lastWrite), time.Second)
	left := max(0, p.burst-int(pause.Seconds()*drainRate))
	p.burst = min(left+n, 4*bulkBurst)
	p.isBulk = p.burst >= bulkBurst || p.isBulk && left > 0
}

// place returns the lane for the stream's next frame. To keep the data in order,
// it changes lanes only once the peer has processed all that went on the old one.
func (s *Stream) place(ctx context.Context) (*lane, error) {
	l, p := s.link, &s.placement
	if !p.isBulk {
		if l.uncount(p); p.lane == nil {
			return l.main, nil
		}
	}
	if next := l.chooseLane(p); next != p.lane {
		if err := s.awaitDelivery(ctx); err != nil {
			l.leave(next)
			return nil, err
		}
		l.leave(p.lane)
		p.lane, p.position = next, 0
	}
	if p.lane == nil {
		return l.main, nil
	}
	p.lane.markActive()
	return p.lane, nil
}

// awaitDelivery returns once the peer has processed all that the stream has sent.
func (s *Stream) awaitDelivery(ctx context.Context) error {
	ln, position := s.placement.lane, s.placement.position
	if ln == nil {
		ln = s.link.main
		position = ln.queue.flushSoon() // all of it, for the stream's SYN or ACK
	}
	if ln.conn.Await(ctx, position) == nil {
		return nil
	}
	return cmp.Or(context.Cause(ctx), ErrLost) // never the lane's io.EOF, which a caller could take for a clean end
}

// returnToMain precedes a stream's end, abort and FIN, which travel on the main lane.
func (s *Stream) returnToMain(ctx context.Context) error {
	p := &s.placement
	if s.link.uncount(p); p.lane == nil {
		return nil
	}
	if err := s.awaitDelivery(ctx); err != nil {
		return err
	}
	s.link.leave(p.lane)
	p.lane = nil
	return nil
}

// leaveIdleLane makes room on a bulk lane for other streams, if this one has stopped writing.
func (s *Stream) leaveIdleLane() {
	if !s.writing.TryLock() {
		return
	}
	defer s.writing.Unlock()
	if p := &s.placement; p.isBulk && time.Since(p.lastWrite) > time.Second {
		atOnce, cancel := context.WithCancel(s.ctx)
		cancel()
		p.isBulk = s.returnToMain(atOnce) != nil
	}
}

// chooseLane returns the bulk lane that p should use, or nil for the main one. If that is
// a change, it counts p as a sender there. It asks for more lanes if senders have to share.
func (l *Link) chooseLane(p *placement) *lane {
	if !p.isBulk {
		return nil
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	var best *lane
	others := func(ln *lane) int {
		if ln == p.lane {
			return ln.senders - 1
		}
		return ln.senders
	}
	for _, ln := range l.lanes[1:] {
		if ln != nil && ln.isConnected() && (best == nil || others(ln) < others(best) || others(ln) == others(best) && ln == p.lane) {
			best = ln
		}
	}
	if !p.counted {
		p.counted = true
		l.bulkStreams++
	}
	if (best == nil || others(best) > 0) && !l.lastConnection.Load() {
		for number := 1; number <= min(l.bulkStreams, MaxLanes-1); number++ {
			if ln := l.laneLocked(number); ln != nil {
				ln.want()
			}
		}
	}
	if best != nil && best != p.lane {
		best.senders++
	}
	return best
}

// leave takes a sender off a bulk lane, which may be nil.
func (l *Link) leave(ln *lane) {
	if ln != nil {
		l.mu.Lock()
		defer l.mu.Unlock()
		ln.senders--
	}
}

// uncount stops counting p among the link's bulk streams.
func (l *Link) uncount(p *placement) {
	if p.counted {
		p.counted = false
		l.mu.Lock()
		defer l.mu.Unlock()
		l.bulkStreams--
	}
}
