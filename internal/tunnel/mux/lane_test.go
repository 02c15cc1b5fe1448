package mux

import (
	"context"
	"errors"
	"io"
	"runtime"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/tunnel/resume"
)

// exchangeByte checks that a stream to echo still works.
func exchangeByte(t *testing.T, s *Stream) {
	t.Helper()
	_, err := s.Write([]byte{0})
	check(t, err)
	_, err = s.Read(make([]byte, 1))
	check(t, err)
}

func spinUntil(done func() bool) {
	for !done() {
		runtime.Gosched()
	}
}

// connectLane connects bulk lane 1, and returns the server's end of it.
func (r *rig) connectLane(t *testing.T) *lane {
	t.Helper()
	r.useLanes()
	check(t, r.dial(context.Background(), nil, 1))
	ln := r.server.lane(1)
	spinUntil(ln.isConnected)
	return ln
}

func TestAnAttemptThatArrivesLateDoesNotEndTheLink(t *testing.T) {
	r, s := suspend(t, time.Hour)
	a, b := socketPair(t)
	defer a.Close()
	if err := r.server.Attach(0, b, func(uint64) (uint64, error) { return 0, nil }); !errors.Is(err, resume.ErrStale) {
		t.Errorf("Attach returned %v", err)
	}
	r.down.Store(false)
	exchangeByte(t, s)
}

func TestAWriteThatWaitedForCreditAvoidsALaneThatClosedMeanwhile(t *testing.T) {
	reading, received := make(chan struct{}), make(chan error, 1)
	r := newRig(t, time.Hour, nil, func(s *Stream) {
		<-reading
		_, err := io.Copy(io.Discard, s)
		received <- err
	})
	defer r.close()
	ln, s := r.connectLane(t), open(t, r.server)
	go func() {
		if _, err := s.Write(make([]byte, 4*bulkBurst)); err == nil {
			_ = s.CloseWrite()
		}
	}()
	var sent uint64
	spinUntil(func() bool { sent = ln.queue.flushSoon(); return sent > 0 })
	check(t, ln.conn.Await(t.Context(), sent))
	r.down.Store(true)
	r.cut(1)
	spinUntil(func() bool { return !ln.isConnected() })
	r.server.StopResuming()
	close(reading)
	check(t, <-received)
}

func TestARelayAsksAgainForALaneThatItNeeds(t *testing.T) {
	r := newRig(t, time.Hour, nil, echo)
	defer r.close()
	s, clientEnd := open(t, r.server), r.client.lane(1)
	exchangeByte(t, s)
	setDialling := func(dialling bool) {
		clientEnd.mu.Lock()
		defer clientEnd.mu.Unlock()
		clientEnd.dialling, clientEnd.requested = dialling, false
	}
	setDialling(true) // the request arrives during an attempt, whose success then answers it
	check(t, r.server.lane(1).queue.room.Acquire(t.Context(), headerSize+1))
	_, err := r.server.lane(1).sendData(s.id, []byte{1})
	check(t, err)
	spinUntil(func() bool {
		clientEnd.mu.Lock()
		defer clientEnd.mu.Unlock()
		return clientEnd.requested
	})
	setDialling(false)
	r.server.tick()
	check(t, s.SetReadDeadline(time.Now().Add(DefaultSilence)))
	_, err = s.Read(make([]byte, 1))
	check(t, err)
}

func TestClosingOnlyABulkLaneFailsItsStreams(t *testing.T) {
	r := newRig(t, 100*time.Millisecond, nil, func(s *Stream) { _, _ = io.Copy(io.Discard, s) })
	defer r.close()
	r.connectLane(t)
	spinUntil(r.client.lane(1).isConnected)
	s := open(t, r.server)
	_, err := s.Write(make([]byte, 4*bulkBurst))
	check(t, err)
	check(t, r.client.lane(1).conn.Close())
	for err == nil {
		_, err = s.Write(make([]byte, maxFrame))
	}
	if !errors.Is(err, ErrLost) {
		t.Errorf("writing ended in %v", err)
	}
	<-r.server.Done()
}

func TestAFaultyRecordIsAViolation(t *testing.T) {
	r, _ := suspend(t, time.Hour)
	a, b := socketPair(t)
	defer a.Close()
	check(t, r.server.Attach(1, b, func(uint64) (uint64, error) { return 0, nil }))
	_, err := a.Write([]byte("\x07 is no type"))
	check(t, err)
	if <-r.server.Done(); !errors.Is(r.server.Err(), ErrProtocol) {
		t.Errorf("the link ended with %v", r.server.Err())
	}
}
