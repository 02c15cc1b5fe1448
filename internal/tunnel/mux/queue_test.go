package mux

import (
	"context"
	"errors"
	"io"
	"os"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/tunnel/flow"
)

// linkWithBlockedQueue returns a link whose frames stay in its queue.
func linkWithBlockedQueue(t *testing.T) *Link {
	l := &Link{budget: flow.NewBudget(linkBudget, nil), transport: io.NopCloser(nil)}
	l.main = &lane{link: l, queue: newSendQueue(plainSink{io.Discard}, nil)}
	l.main.queue.running = true // so that no goroutine takes the wake-ups
	l.disconnected, l.markDisconnected = context.WithCancel(t.Context())
	l.main.queue.writing.Lock()
	t.Cleanup(l.main.queue.writing.Unlock)
	l.ctx, l.cancel = context.WithCancelCause(t.Context())
	return l
}

func TestTinyWritesWaitForRoomInsteadOfEndingTheLink(t *testing.T) {
	l := linkWithBlockedQueue(t)
	s := newStream(l, 3, true)
	check(t, s.addCredit(maxQueued))
	for range maxBatch / (headerSize + 1) {
		_, err := s.Write([]byte{1})
		check(t, err)
	}
	check(t, s.SetWriteDeadline(time.Now().Add(time.Millisecond)))
	if _, err := s.Write([]byte{1}); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("a write to a full queue gave %v", err)
	}
}

func TestAPeerThatDoesNotReadItsRepliesEndsTheLink(t *testing.T) {
	l := linkWithBlockedQueue(t)
	for range maxQueued / headerSize {
		check(t, l.handle([]byte(`{"type":"ping"}`)))
	}
	if queued := len(l.main.queue.pending.buffer.Data()); !errors.Is(l.Err(), ErrProtocol) || queued > maxQueued {
		t.Fatalf("got %v, with %d bytes queued", l.Err(), queued)
	}
}

func TestYamuxsOwnWindowIsReopened(t *testing.T) {
	l := linkWithBlockedQueue(t)
	s := newStream(l, 3, true)
	s.unreported = yamuxRefill - 1
	check(t, s.receive(frame{stream: 3, body: 1}))
	if want := windowUpdate(3, 0, yamuxRefill); l.main.queue.pending.buffer == nil || string(l.main.queue.pending.buffer.Data()) != string(want[:]) {
		t.Fatalf("queued %v", l.main.queue.pending)
	}
}

func TestARecycledStreamKeepsItsInitialWindow(t *testing.T) {
	const exchange = 32 << 10
	l := linkWithBlockedQueue(t)
	l.keepalive.roundTrip.Store(int64(100 * time.Microsecond))
	s := newStream(l, 3, true)
	for i := range 100 {
		s.lastRead = exchange
		s.grantCredit()
		if !s.Recycle() {
			t.Fatalf("after %d small exchanges the window is %d", i+1, s.window.Size())
		}
	}
}

func TestABareSYNOrACKLeavesWithTheNextFrame(t *testing.T) {
	l := linkWithBlockedQueue(t)
	_, _ = l.main.sendFrame(windowUpdate(2, flagSYN, 0), nil)
	_, _ = l.main.sendFrame(windowUpdate(3, flagACK, 0), nil)
	if len(l.main.queue.wake) != 0 {
		t.Fatal("the writer was woken for them")
	}
	_, _ = l.main.sendData(2, []byte{0})
	if len(l.main.queue.wake) != 1 || len(l.main.queue.pending.buffer.Data()) != 3*headerSize+1 {
		t.Fatalf("the writer was not woken for all three frames: %v", l.main.queue.pending.buffer.Data())
	}
}
