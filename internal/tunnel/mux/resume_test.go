package mux

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"pgregory.net/rapid"

	"heavymeta.art/hvym/internal/tunnel/flow"
)

// A fragileConn breaks after it has written a set number of bytes. What was in flight may be lost too.
type fragileConn struct {
	net.Conn
	left int // only one goroutine writes at a time
}

func (c *fragileConn) Write(p []byte) (int, error) {
	if c.left -= len(p); c.left >= 0 {
		return c.Conn.Write(p)
	}
	n, _ := c.Conn.Write(p[:max(0, len(p)+c.left)])
	_ = c.Close()
	return n, net.ErrClosed
}

// A rig is a resumable link over real sockets, whose client redials by itself.
type rig struct {
	client, server *Link
	budget         *flow.Budget
	ready          chan struct{}
	down           atomic.Bool // dials fail

	mu    sync.Mutex
	cuts  []int // how many bytes each end of each next connection may write; then they last
	conns map[int]net.Conn
	dials int
}

const rigBudget = 32 << 20

func newRig(t fataler, window time.Duration, cuts []int, onStream func(*Stream)) *rig {
	r := &rig{budget: flow.NewBudget(rigBudget, nil), ready: make(chan struct{}), conns: map[int]net.Conn{}}
	config := Config{MaxOpen: 64, MaxAccept: 64, OnStream: onStream, ResumeWindow: window, Dial: r.dial, Budget: r.budget}
	a, b := socketPair(t)
	r.conns[0] = a
	var err error
	r.client, err = Client(context.Background(), a, config)
	check(t, err)
	r.server, err = Server(context.Background(), b, config)
	check(t, err)
	check(t, r.client.Send(control{Type: "ready"}))
	<-r.server.Messages()
	r.cuts = cuts
	close(r.ready)
	return r
}

func (r *rig) close() { _, _ = r.client.Close(), r.server.Close() }

// useLanes makes the link seem long enough for bulk lanes.
func (r *rig) useLanes() {
	for _, l := range []*Link{r.client, r.server} {
		l.keepalive.mu.Lock()
		l.keepalive.unanswered, l.keepalive.pongs = 0, initialPings
		l.keepalive.roundTrip.Store(int64(minLaneRoundTrip))
		l.keepalive.mu.Unlock()
	}
}

func (r *rig) cut(lane int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	_ = r.conns[lane].Close()
}

type panicker struct{}

func (panicker) Fatal(args ...any) { panic(fmt.Sprint(args...)) }

func (r *rig) dial(_ context.Context, _ *Link, lane int) error {
	if <-r.ready; r.down.Load() {
		return errors.New("the network is down")
	}
	a, b := socketPair(panicker{})
	r.mu.Lock()
	r.conns[lane] = a
	if r.dials++; len(r.cuts) >= 2 {
		a, b, r.cuts = &fragileConn{a, r.cuts[0]}, &fragileConn{b, r.cuts[1]}, r.cuts[2:]
	}
	r.mu.Unlock()
	attach := func(l *Link, conn net.Conn) error {
		return l.Attach(lane, conn, func(received uint64) (peer uint64, err error) {
			if err = binary.Write(conn, binary.BigEndian, received); err == nil {
				err = binary.Read(conn, binary.BigEndian, &peer)
			}
			return peer, err
		})
	}
	go func() { _ = attach(r.server, b) }()
	return attach(r.client, a)
}

func noise(seed, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(seed)}).Read(data)
	return data
}

// roundTrip sends data, and checks that it comes back whole. With abort, it
// aborts the stream after that, and otherwise it half-closes and expects a clean end.
func roundTrip(s *Stream, data []byte, abort bool) error {
	defer s.Close()
	go func() {
		if _, err := s.Write(data); err == nil && !abort {
			_ = s.CloseWrite()
		}
	}()
	got := make([]byte, len(data))
	if _, err := io.ReadFull(s, got); err != nil {
		return err
	} else if !bytes.Equal(got, data) {
		return fmt.Errorf("%d bytes came back changed", len(data))
	} else if abort {
		return nil
	}
	if n, err := s.Read(make([]byte, 1)); n > 0 || !errors.Is(err, io.EOF) {
		return fmt.Errorf("after the data: %d bytes, %w", n, err)
	}
	return nil
}

func TestStreamsSurviveCutsAtAnyByte(t *testing.T) {
	defer func(old time.Duration) { redialBackoff.Max = old }(redialBackoff.Max)
	redialBackoff.Max = time.Millisecond
	rapid.Check(t, func(t *rapid.T) {
		// The smallest cuts fall within the exchange of positions, and within headers.
		cuts := rapid.SliceOfN(rapid.OneOf(rapid.IntRange(0, 60), rapid.IntRange(0, 5000), rapid.IntRange(0, 300_000)), 0, 24).Draw(t, "cuts")
		sizes := rapid.SliceOfN(rapid.OneOf(rapid.IntRange(0, 100), rapid.IntRange(0, 600_000)), 1, 5).Draw(t, "sizes")
		aborts := rapid.SliceOfN(rapid.Bool(), len(sizes), len(sizes)).Draw(t, "aborts")
		ends := make(chan error, len(sizes)+1)
		r := newRig(t, time.Minute, cuts, func(s *Stream) {
			defer s.Close()
			_, err := io.Copy(s, s)
			if ends <- err; err == nil {
				_ = s.CloseWrite()
			}
		})
		defer r.close()
		if rapid.Bool().Draw(t, "lanes") {
			r.useLanes()
		}
		// Without a stream that both ends know of, there is nothing to resume.
		held, err := r.server.Open()
		check(t, err)
		_, err = held.Write([]byte{0})
		check(t, err)
		_, err = held.Read(make([]byte, 1))
		check(t, err)

		results := make(chan error, len(sizes))
		for i, size := range sizes {
			s, err := r.server.Open()
			check(t, err)
			go func() { results <- roundTrip(s, noise(i, size+1), aborts[i]) }()
		}
		r.cut(0)
		aborted := 0
		for i := range sizes {
			check(t, <-results)
			if aborts[i] {
				aborted--
			}
			switch err := <-ends; {
			case errors.Is(err, ErrAborted):
				aborted++
			case err != nil:
				t.Fatalf("the client's end got %v", err)
			}
		}
		if aborted != 0 {
			t.Fatalf("the client's ends saw %+d aborts more than were sent", aborted)
		}
		check(t, errors.Join(r.client.Err(), r.server.Err()))
	})
}

func TestBulkStreamsGetLanesOfTheirOwnAndGiveTheBudgetBack(t *testing.T) {
	r := newRig(t, time.Minute, nil, echo)
	defer r.close()
	r.useLanes()
	var streams []*Stream
	for range 3 {
		streams = append(streams, open(t, r.server))
	}
	laneOf := func(s *Stream) *lane {
		s.writing.Lock()
		defer s.writing.Unlock()
		return s.placement.lane
	}
	first, second, small := streams[0], streams[1], streams[2]
	var pumps sync.WaitGroup
	apart := make(chan struct{})
	for _, s := range streams[:2] {
		pumps.Go(func() { _, _ = io.Copy(io.Discard, s) })
		pumps.Go(func() {
			for chunk := make([]byte, maxFrame); ; {
				select {
				case <-apart:
					_ = s.CloseWrite()
					return
				default:
					_, _ = s.Write(chunk)
				}
			}
		})
	}
	for a, b := laneOf(first), laneOf(second); a == nil || b == nil || a == b; a, b = laneOf(first), laneOf(second) {
		_, err := small.Write([]byte{1})
		check(t, err)
		_, err = small.Read(make([]byte, 1))
		check(t, err)
	}
	if laneOf(small) != nil {
		t.Error("a stream of small writes left the main lane")
	}
	close(apart)
	pumps.Wait()
	for _, s := range streams {
		_ = s.Close()
	}
	<-r.server.Idle()
	<-r.client.Idle()

	for _, ln := range r.client.resumableLanes()[1:] {
		for ln.isConnected() {
			ln.disconnectIfIdle()
		}
	}
	check(t, roundTrip(open(t, r.server), noise(0, 1000), false))
	<-r.server.Idle()
	<-r.client.Idle()
	r.close()
	if free := r.budget.Free(); free != rigBudget {
		t.Errorf("%d bytes of the budget are still taken", rigBudget-free)
	}
}

// suspend cuts the main connection of a link with one stream, and keeps the client from redialling.
func suspend(t *testing.T, window time.Duration) (*rig, *Stream) {
	t.Helper()
	r := newRig(t, window, nil, echo)
	t.Cleanup(r.close)
	s := open(t, r.server)
	_, err := s.Write([]byte{0})
	check(t, err)
	_, err = s.Read(make([]byte, 1))
	check(t, err)
	r.down.Store(true)
	return r, s
}

func TestAfterTheWindowAStreamGetsAnError(t *testing.T) {
	r, s := suspend(t, 50*time.Millisecond)
	r.cut(0)
	if _, err := io.ReadAll(s); !errors.Is(err, ErrLost) {
		t.Errorf("reading ended in %v", err)
	}
	<-r.client.Done()
}

func TestALinkThatIsClosedOrStoppingIsNotWaitedFor(t *testing.T) {
	for name, stop := range map[string]func(*rig){
		"closed":   func(r *rig) { _ = r.client.Close() },
		"stopping": func(r *rig) { r.server.StopResuming(); r.cut(0) },
	} {
		r, s := suspend(t, time.Hour)
		stop(r)
		if _, err := io.ReadAll(s); err == nil {
			t.Errorf("%s: the stream ended cleanly", name)
		}
	}
}

func TestARelayDoesNotWaitForALinkWithOnlyPooledStreams(t *testing.T) {
	r, s := suspend(t, time.Hour)
	s.Recycle()
	r.cut(0)
	<-r.server.Done()
}

func TestAPositionThatWasNeverSentEndsTheLink(t *testing.T) {
	r, _ := suspend(t, time.Hour)
	a, b := socketPair(t)
	defer a.Close()
	if err := r.server.Attach(0, b, func(uint64) (uint64, error) { return 1 << 40, nil }); err == nil || !errors.Is(r.server.Err(), ErrProtocol) {
		t.Errorf("Attach returned %v, and the link has %v", err, r.server.Err())
	}
}
