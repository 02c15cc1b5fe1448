package mux

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/yamux"

	"heavymeta.art/hvym/internal/tunnel/flow"
)

// closedBy records which ends have closed a stream.
type closedBy uint8

const (
	byUs closedBy = 1 << iota
	byPeer
)

// A Stream is a net.Conn inside a link. Read returns io.EOF only if the peer
// called CloseWrite; Close without that is an abort. Data that arrived before
// an abort or the link's end can still be read.
type Stream struct {
	link     *Link
	id       uint32
	incoming bool
	traffic  *Traffic      // nil unless it is counted
	raw      *yamux.Stream // set before the stream is handed out

	ctx      context.Context
	cancel   context.CancelCauseFunc
	buffer   receiveBuffer
	readable chan struct{}
	credited chan struct{}

	writing   sync.Mutex // keeps end and FIN behind the last data
	placement placement
	sentEnd   bool
	closing   sync.Once

	mu            sync.Mutex
	window        flow.Window
	credit        int   // what we may send
	readErr       error // what Read returns once the buffer is empty
	closed        closedBy
	acknowledged  bool
	finAwaitsACK  bool // Close has been called, and FIN follows the peer's ACK
	wrote         bool // since the last keepalive tick
	pooled        bool // it waits for another request, and so has nothing to lose
	lastRead      int  // bytes that the reader took, and may still hold
	unreported    int  // bytes received for which yamux's window has not been reopened
	readDeadline  time.Time
	writeDeadline time.Time
}

func newStream(l *Link, id uint32, incoming bool) *Stream {
	s := &Stream{
		link:         l,
		id:           id,
		incoming:     incoming,
		acknowledged: incoming,
		readable:     make(chan struct{}, 1),
		credited:     make(chan struct{}, 1),
		window:       flow.NewWindow(l.budget, time.Now()),
		credit:       flow.Initial,
	}
	s.ctx, s.cancel = context.WithCancelCause(l.ctx)
	return s
}

// Traffic counts the bytes of any number of streams.
type Traffic struct{ Read, Written atomic.Int64 }

// CountInto adds the stream's further bytes to traffic. Call it before other goroutines use the stream.
func (s *Stream) CountInto(traffic *Traffic) { s.traffic = traffic }

// Context is cancelled when the stream is closed or aborted, or its link ends.
func (s *Stream) Context() context.Context { return s.ctx }

func (s *Stream) Read(p []byte) (int, error) {
	s.grantCredit()
	for len(p) > 0 {
		s.mu.Lock()
		readErr, deadline, n := s.readErr, s.readDeadline, s.buffer.read(p)
		s.lastRead += n
		s.mu.Unlock()
		if n > 0 {
			if s.traffic != nil {
				s.traffic.Read.Add(int64(n))
			}
			return n, nil
		}
		switch {
		case readErr != nil:
			signal(s.readable) // for any other reader
			return 0, readErr
		case deadline.IsZero():
			<-s.readable
		default:
			select {
			case <-s.readable:
			case <-time.After(time.Until(deadline)):
				return 0, os.ErrDeadlineExceeded
			}
		}
	}
	return 0, nil
}

func (s *Stream) readResult() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.readErr
}

// endReading sets the error that Read returns after the buffered data, and wakes the reader. Only the first call
// counts.
func (s *Stream) endReading(err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.readErr == nil {
		s.readErr = err
		signal(s.readable)
	}
}

func (s *Stream) Write(p []byte) (int, error) {
	s.writing.Lock()
	defer s.writing.Unlock()
	if s.sentEnd {
		return 0, net.ErrClosed
	}
	ctx := s.ctx
	s.mu.Lock()
	deadline := s.writeDeadline
	s.mu.Unlock()
	if !deadline.IsZero() {
		var cancel context.CancelFunc
		ctx, cancel = context.WithDeadlineCause(ctx, deadline, os.ErrDeadlineExceeded)
		defer cancel()
	}
	if s.link.usesLanes() {
		s.placement.noteWrite(len(p))
		defer func() { s.placement.lastWrite = time.Now() }()
	}
	written := 0
	for written < len(p) {
		ln, n, err := s.reserve(ctx, min(len(p)-written, maxFrame))
		if err != nil {
			return written, err
		}
		if s.placement.position, err = ln.sendData(s.id, p[written:written+n]); err != nil {
			return written, err
		}
		if written += n; s.traffic != nil {
			s.traffic.Written.Add(int64(n))
		}
	}
	return written, nil
}

// CloseWrite tells the peer that it has all the data. Reading goes on.
func (s *Stream) CloseWrite() error {
	s.writing.Lock()
	defer s.writing.Unlock()
	if err := context.Cause(s.ctx); err != nil || s.sentEnd {
		return err
	}
	if err := s.returnToMain(s.ctx); err != nil {
		return err
	}
	s.sentEnd = true
	return s.link.Send(control{Type: typeEnd, Stream: s.id})
}

// Close frees the stream, and aborts it unless both directions have ended.
func (s *Stream) Close() error {
	s.closing.Do(func() {
		abortedByPeer, peerEnded := s.ctx.Err() != nil, errors.Is(s.readResult(), io.EOF)
		s.cancel(net.ErrClosed)
		s.discard()

		s.writing.Lock()
		complete := s.sentEnd && peerEnded
		if abort := !complete && !abortedByPeer; s.placement.lane == nil {
			s.finish(abort)
		} else {
			go s.finish(abort) // it waits for a round trip
		}
	})
	return nil
}

// finish sends what ends the stream, after its last data. It needs s.writing, and releases it.
func (s *Stream) finish(abort bool) {
	defer s.writing.Unlock()
	_ = s.returnToMain(s.link.ctx) // it fails only if the link has ended
	if abort {
		_ = s.link.Send(control{Type: typeAbort, Stream: s.id})
	}
	s.mu.Lock()
	// yamux never acknowledges a stream whose FIN arrives before it is accepted, so FIN waits for the ACK.
	s.finAwaitsACK = !s.acknowledged && s.closed&byPeer == 0
	waits := s.finAwaitsACK
	s.mu.Unlock()
	if !waits {
		s.sendFIN()
	}
}

// discard fails further reads. They must not see a clean end, since data may be lost.
func (s *Stream) discard() {
	s.mu.Lock()
	s.readErr = net.ErrClosed
	s.mu.Unlock()
	s.buffer.close()
	signal(s.readable)
}

func (s *Stream) sendFIN() {
	// The accepting end stops counting a stream before it sends FIN, and the opening end
	// only afterwards, so the opener's next stream is never over the acceptor's limit.
	if s.incoming {
		s.markClosed(byUs)
	}
	_ = s.raw.Close()
	s.markClosed(byUs)
}

func (s *Stream) markClosed(by closedBy) {
	s.mu.Lock()
	before := s.closed
	s.closed |= by
	if s.finAwaitsACK { // the link has ended, so the ACK will never come
		s.closed |= byUs
	}
	last := s.closed == byUs|byPeer && s.closed != before
	if last {
		s.window.Release()
	}
	s.mu.Unlock()
	if last {
		s.link.forget(s)
	}
}

// SetDeadline sets both deadlines.
func (s *Stream) SetDeadline(t time.Time) error {
	return errors.Join(s.SetReadDeadline(t), s.SetWriteDeadline(t))
}

// SetReadDeadline bounds pending and later reads.
func (s *Stream) SetReadDeadline(t time.Time) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.readDeadline = t
	signal(s.readable)
	return nil
}

// SetWriteDeadline bounds later writes. Close interrupts a pending one.
func (s *Stream) SetWriteDeadline(t time.Time) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.writeDeadline = t
	return nil
}

// LocalAddr returns a placeholder: a stream has no address.
func (s *Stream) LocalAddr() net.Addr { return s.raw.LocalAddr() }

// RemoteAddr returns a placeholder: a stream has no address.
func (s *Stream) RemoteAddr() net.Addr { return s.raw.RemoteAddr() }
