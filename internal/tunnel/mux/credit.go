package mux

import (
	"context"
	"io"
	"time"

	"heavymeta.art/hvym/internal/tunnel/flow"
)

// maxCredit bounds what a peer may grant one stream.
const maxCredit = 1 << 29

// receive applies an incoming frame's header: it charges the data against the peer's credit, and notes ACK and
// FIN.
func (s *Stream) receive(f frame) error {
	s.mu.Lock()
	err := s.window.Receive(f.body)
	s.acknowledged = s.acknowledged || f.flags&flagACK != 0
	acknowledged := s.acknowledged
	// yamux never sees the data, so its window is reopened here, for peers that obey that window.
	if s.unreported += f.body; s.unreported >= yamuxRefill && err == nil {
		s.unreported -= yamuxRefill
		_, _ = s.link.main.sendFrame(windowUpdate(s.id, 0, yamuxRefill), nil) // a failure ends the link
	}
	if acknowledged && s.finAwaitsACK {
		s.finAwaitsACK = false
		go s.sendFIN()
	}
	s.mu.Unlock()
	if err != nil {
		return violation("stream %d: %w", s.id, err)
	}
	if f.flags&flagFIN == 0 {
		return nil
	}
	// After a FIN without an ACK yamux would never free the stream. Data with a FIN would be buffered after the
	// stream's window has gone back to the budget.
	if !acknowledged || f.body > 0 {
		return violation("stream %d: FIN before ACK, or with data", s.id)
	}
	s.markClosed(byPeer)
	return nil
}

// grantCredit sends the peer new credit once enough has been read. The bytes of one Read count only at the next,
// since a reader that is blocked elsewhere still holds them in memory.
func (s *Stream) grantCredit() {
	grant := 0
	s.mu.Lock()
	if s.lastRead > 0 && s.window.Drain(s.lastRead) && s.readErr == nil {
		grant = s.window.Grant(time.Now(), s.link.RoundTrip())
	}
	s.lastRead = 0
	s.mu.Unlock()
	s.sendCreditMessage(typeCredit, grant)
}

// reserve waits until the stream has credit and a lane's queue has room. It takes both for up to want bytes, and
// returns how many. Credit comes first, since a lane may lose its connection during that wait.
func (s *Stream) reserve(ctx context.Context, want int) (*lane, int, error) {
	if err := context.Cause(ctx); err != nil {
		return nil, 0, err
	}
	n := s.takeCredit(want)
	for ; n == 0; n = s.takeCredit(want) {
		select {
		case <-s.credited:
		case <-ctx.Done():
			return nil, 0, context.Cause(ctx)
		}
	}
	ln, err := s.place(ctx)
	if err == nil && ln.queue.room.Acquire(ctx, int64(headerSize+n)) != nil {
		err = context.Cause(ctx)
	}
	if err != nil {
		_ = s.addCredit(n)
		return nil, 0, err
	}
	return ln, n, nil
}

func (s *Stream) takeCredit(want int) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	n := min(want, s.credit)
	s.credit -= n
	s.wrote, s.pooled = true, false
	return n
}

func (s *Stream) addCredit(n int) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if n < 0 || n > maxCredit-s.credit {
		return violation("stream %d: a credit of %d bytes", s.id, n)
	}
	s.credit += n
	signal(s.credited)
	return nil
}

// handle applies a control message that names this stream.
func (s *Stream) handle(m control) error {
	switch m.Type {
	case typeEnd:
		s.endReading(io.EOF)
	case typeAbort:
		s.cancel(ErrAborted)
		s.endReading(ErrAborted)
	case typeCredit:
		return s.addCredit(m.Bytes)
	case typeReturn:
		s.mu.Lock()
		grant, err := s.window.Return(m.Bytes)
		s.mu.Unlock()
		if err != nil {
			return violation("stream %d: %w", s.id, err)
		}
		s.sendCreditMessage(typeCredit, grant)
	}
	return nil
}

// returnIdleCredit gives back the stream's credit above flow.Initial, if it has written nothing since the last
// keepalive tick. The peer can then use that part of its memory budget for other streams.
func (s *Stream) returnIdleCredit() {
	s.mu.Lock()
	spare := 0
	if !s.wrote && s.credit > flow.Initial {
		spare, s.credit = s.credit-flow.Initial, flow.Initial
	}
	s.wrote = false
	s.mu.Unlock()
	s.sendCreditMessage(typeReturn, spare)
}

func (s *Stream) sendCreditMessage(kind string, n int) {
	if n > 0 {
		_ = s.link.Send(control{Type: kind, Stream: s.id, Bytes: n}) // a failure ends the link
	}
}

// Recycle reports whether the stream can carry another request: it must still be readable, and its window must not
// have grown. It also resets the count of bytes read, so that many small responses are not taken for one bulk
// transfer.
func (s *Stream) Recycle() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.window.ForgetProof()
	s.pooled = true
	return s.readErr == nil && s.window.Size() == flow.Initial
}
