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
	l := &Link{queue: newSendQueue(io.Discard), budget: flow.NewBudget(linkBudget, nil), transport: io.NopCloser(nil)}
	l.queue.writing.Lock()
	t.Cleanup(l.queue.writing.Unlock)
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
	if queued := len(l.queue.pending.bytes); !errors.Is(l.Err(), ErrProtocol) || queued > maxQueued {
		t.Fatalf("got %v, with %d bytes queued", l.Err(), queued)
	}
}

func TestYamuxsOwnWindowIsReopened(t *testing.T) {
	l := linkWithBlockedQueue(t)
	s := newStream(l, 3, true)
	s.unreported = yamuxRefill - 1
	check(t, s.receive(frame{stream: 3, body: 1}))
	if want := windowUpdate(3, 0, yamuxRefill); l.queue.pending == nil || string(l.queue.pending.bytes) != string(want[:]) {
		t.Fatalf("queued %v", l.queue.pending)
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
	check(t, errors.Join(l.sendFrame(windowUpdate(2, flagSYN, 0), nil), l.sendFrame(windowUpdate(3, flagACK, 0), nil)))
	if len(l.queue.wake) != 0 {
		t.Fatal("the writer was woken for them")
	}
	check(t, l.sendData(2, []byte{0}))
	if len(l.queue.wake) != 1 || len(l.queue.pending.bytes) != 3*headerSize+1 {
		t.Fatalf("the writer was not woken for all three frames: %v", l.queue.pending.bytes)
	}
}
