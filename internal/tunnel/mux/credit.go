package mux

import (
	"context"
	"io"
	"time"

	"heavymeta.art/hvym/internal/tunnel/flow"
)

// maxCredit bounds what a peer may grant one stream.
const maxCredit = 1 << 29

// receive accounts for a frame whose header has arrived.
func (s *Stream) receive(f frame) error {
	s.mu.Lock()
	err := s.window.Receive(f.body)
	s.acknowledged = s.acknowledged || f.flags&flagACK != 0
	acknowledged := s.acknowledged
	// yamux never sees the data, so its window is reopened here, for peers that heed it.
	if s.unreported += f.body; s.unreported >= yamuxRefill && err == nil {
		s.unreported -= yamuxRefill
		_ = s.link.sendFrame(windowUpdate(s.id, 0, yamuxRefill), nil) // a failure ends the link
	}
	if acknowledged && s.finWaits {
		s.finWaits = false
		go s.sendFIN()
	}
	s.mu.Unlock()
	if err != nil {
		return violation("stream %d: %w", s.id, err)
	}
	if f.flags&flagFIN == 0 {
		return nil
	}
	// yamux would remember such a stream for ever, and the data would outlast its window.
	if !acknowledged || f.body > 0 {
		return violation("stream %d: FIN before ACK, or with data", s.id)
	}
	s.markClosed(byPeer)
	return nil
}

// drainLastRead grants the peer new credit once enough has been read. Bytes
// count only when the reader comes back for more: one that is stuck still holds them.
func (s *Stream) drainLastRead() {
	grant := 0
	s.mu.Lock()
	if s.lastRead > 0 && s.window.Drain(s.lastRead) && s.readErr == nil {
		grant = s.window.Grant(time.Now(), s.link.RoundTrip())
	}
	s.lastRead = 0
	s.mu.Unlock()
	s.sendBytes(typeCredit, grant)
}

// takeTurn waits until up to want bytes have both credit and room in the queue.
func (s *Stream) takeTurn(ctx context.Context, want int) (int, error) {
	if err := context.Cause(ctx); err != nil {
		return 0, err
	}
	n := s.takeCredit(want)
	for ; n == 0; n = s.takeCredit(want) {
		select {
		case <-s.credited:
		case <-ctx.Done():
			return 0, context.Cause(ctx)
		}
	}
	if s.link.queue.room.Acquire(ctx, int64(headerSize+n)) != nil {
		_ = s.addCredit(n)
		return 0, context.Cause(ctx)
	}
	return n, nil
}

func (s *Stream) takeCredit(want int) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	n := min(want, s.credit)
	s.credit -= n
	s.wrote = true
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
		s.settle(io.EOF)
	case typeAbort:
		s.cancel(ErrAborted)
		s.settle(ErrAborted)
	case typeCredit:
		return s.addCredit(m.Bytes)
	case typeReturn:
		s.mu.Lock()
		grant, err := s.window.Return(m.Bytes)
		s.mu.Unlock()
		if err != nil {
			return violation("stream %d: %w", s.id, err)
		}
		s.sendBytes(typeCredit, grant)
	}
	return nil
}

// rest runs on each tick. A stream that was idle since the last one gives back
// its spare credit, so that a finished transfer costs nothing.
func (s *Stream) rest() {
	s.mu.Lock()
	spare := 0
	if !s.wrote && s.credit > flow.Initial {
		spare, s.credit = s.credit-flow.Initial, flow.Initial
	}
	s.wrote = false
	s.mu.Unlock()
	s.sendBytes(typeReturn, spare)
}

func (s *Stream) sendBytes(kind string, n int) {
	if n > 0 {
		_ = s.link.Send(control{Type: kind, Stream: s.id, Bytes: n}) // a failure ends the link
	}
}

// Recycle prepares the stream for another exchange, which must earn its own window.
// It reports false unless both directions are open and the window has not grown.
func (s *Stream) Recycle() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.window.ForgetProof()
	return s.readErr == nil && s.window.Size() == flow.Initial
}
