// Package mux carries many streams over one connection, in yamux's frame format. Start at [Link] and [Stream].
//
// The yamux library opens and closes the streams. This package adds what it lacks: a clean end that can be told
// from an abort, receive windows that grow within a memory budget (package flow), fair turns for writers, and a
// keepalive that still works on a saturated link. Messages on a control stream (control.go) carry these.
//
// Stream data bypasses the library. framereader.go checks each incoming frame against the peer's limits before
// anything is buffered, and queue.go joins outgoing frames into few writes. docs/protocol.md lists the departures
// from stock yamux.
package mux

import (
	"context"
	"io"
	"log"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/yamux"

	"heavymeta.art/hvym/internal/tunnel/flow"
)

const (
	// DefaultSilence is how long a link may deliver nothing before it counts as dead.
	DefaultSilence = 30 * time.Second

	// linkBudget is how much the receive windows of one link may grow, in total. One stream can take half, which
	// is enough for 2.5 Gbit/s at a round trip of 100 ms.
	linkBudget = 64 << 20

	// yamuxWindow is so large that yamux's own fixed window never limits a sender: package flow does that. The
	// window is reopened after every yamuxRefill bytes.
	yamuxWindow = 1 << 30
	yamuxRefill = yamuxWindow / 4

	// closeLinger is how long the peer has to read why the link is closing.
	closeLinger = time.Second
)

// Config sets up one end of a link.
type Config struct {
	// MaxOpen limits the live streams that this end has opened, and MaxAccept those that the peer has opened.
	MaxOpen, MaxAccept int
	// OnStream serves, and must close, each stream that the peer opens.
	// It runs in its own goroutine.
	OnStream func(*Stream)
	// Silence is how long the link may receive nothing before it fails. Zero means DefaultSilence.
	Silence time.Duration
	// Budget, if not nil, is a limit on the growth of windows that this link shares with others.
	Budget *flow.Budget

	// ResumeWindow, if not zero, makes the link resumable, which both ends must have agreed on. It is
	// how long the link waits for a connection in place of one that is lost.
	ResumeWindow time.Duration
	// Dial is needed by the client of a resumable link. It makes one attempt to connect a lane, by calling
	// [Link.Attach]. If no attempt can succeed, it calls [Link.Abandon].
	Dial func(ctx context.Context, link *Link, lane int) error
}

// A Link is one end of a multiplexed connection. It is safe for concurrent use.
type Link struct {
	config    Config
	isClient  bool
	transport io.ReadCloser // of the main lane
	session   *yamux.Session
	started   chan struct{} // closed once session and control are set
	control   *yamux.Stream
	main      *lane
	changes   chan struct{}
	budget    *flow.Budget
	messages  chan Message
	keepalive keepalive

	ctx    context.Context
	cancel context.CancelCauseFunc
	// disconnected ends after ctx, so that the reason for closing can still be sent.
	disconnected     context.Context
	markDisconnected context.CancelFunc

	controlBacklog atomic.Int64 // control bytes received and not yet read
	lastConnection atomic.Bool  // see StopResuming
	idleWindow     atomic.Int64

	mu               sync.Mutex
	lanes            [MaxLanes]*lane // the first is main; the others are nil until used
	bulkStreams      int
	streams          map[uint32]*Stream
	opened, accepted int
	peerMaxAccept    int
	draining         bool
	idle             chan struct{} // closed when streams becomes empty; nil if nobody waits
}

// Client starts the dialling end of a link over conn, which it then owns.
func Client(ctx context.Context, conn io.ReadWriteCloser, config Config) (*Link, error) {
	return start(ctx, conn, config, true)
}

// Server starts the listening end of a link over conn, which it then owns.
func Server(ctx context.Context, conn io.ReadWriteCloser, config Config) (*Link, error) {
	return start(ctx, conn, config, false)
}

func start(ctx context.Context, conn io.ReadWriteCloser, config Config, isClient bool) (*Link, error) {
	if config.Silence <= 0 {
		config.Silence = DefaultSilence
	}
	l := &Link{
		config:    config,
		isClient:  isClient,
		transport: conn,
		started:   make(chan struct{}),
		changes:   make(chan struct{}, 1),
		budget:    flow.NewBudget(linkBudget, config.Budget),
		messages:  make(chan Message, 16),
		streams:   map[uint32]*Stream{},
	}
	l.ctx, l.cancel = context.WithCancelCause(context.Background())
	l.disconnected, l.markDisconnected = context.WithCancel(context.Background())
	l.main = l.newLane(0, conn)
	l.lanes[0] = l.main
	if l.main.conn != nil {
		l.transport = l.main.conn
	}
	if err := l.startSession(ctx); err != nil {
		l.fail(err)
		return nil, l.Err()
	}
	close(l.started)
	_ = l.Send(control{Type: typeSettings, Streams: config.MaxAccept}) // a failure ends the link
	l.startKeepalive()
	go l.readControl()
	return l, nil
}

func (l *Link) startSession(ctx context.Context) (err error) {
	config := &yamux.Config{
		AcceptBacklog:          max(l.config.MaxOpen, l.config.MaxAccept) + 1,
		MaxStreamWindowSize:    yamuxWindow,
		KeepAliveInterval:      time.Hour, // unused, but must be set
		ConnectionWriteTimeout: time.Hour, // the queue never blocks
		Logger:                 log.New(io.Discard, "", 0),
	}
	below := struct {
		io.Reader
		io.Writer
		io.Closer
	}{&frameReader{link: l, source: l.transport}, l.main.queue, l.transport}

	if l.isClient {
		if l.session, err = yamux.Client(below, config); err == nil {
			l.control, err = l.session.OpenStream()
		}
	} else if l.session, err = yamux.Server(below, config); err == nil {
		l.control, err = l.session.AcceptStreamWithContext(ctx)
	}
	return err
}

// Open starts a stream. It costs no round trip.
func (l *Link) Open() (*Stream, error) {
	// Holding the lock keeps the frameReader from seeing an answer before the stream is known.
	l.mu.Lock()
	defer l.mu.Unlock()
	if err := l.Err(); err != nil {
		return nil, err
	}
	if l.draining {
		return nil, ErrClosed
	}
	if l.opened >= min(l.config.MaxOpen, l.peerMaxAccept) {
		return nil, ErrBusy
	}
	raw, err := l.session.OpenStream()
	if err != nil {
		go l.fail(ErrLost) // also when stream IDs run out, since only a new link has more
		return nil, ErrLost
	}
	s := newStream(l, raw.StreamID(), false)
	s.raw = raw
	l.streams[s.id] = s
	l.opened++
	return s, nil
}

// StopOpening makes Open fail from now on, so that an idle link stays idle.
func (l *Link) StopOpening() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.draining = true
}

// accept takes from yamux a stream that the frameReader has admitted, and passes it to OnStream.
func (l *Link) accept() {
	select {
	case <-l.started:
	case <-l.ctx.Done():
		return
	}
	raw, err := l.session.AcceptStream()
	if err != nil {
		return
	}
	if s := l.stream(raw.StreamID()); s != nil {
		s.raw = raw
		l.config.OnStream(s)
	}
}

func (l *Link) stream(id uint32) *Stream {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.streams[id]
}

func (l *Link) liveStreams() []*Stream {
	l.mu.Lock()
	defer l.mu.Unlock()
	streams := make([]*Stream, 0, len(l.streams))
	for _, s := range l.streams {
		streams = append(streams, s)
	}
	return streams
}

// forget removes a stream that both ends have closed, so that it no longer counts against the limits.
func (l *Link) forget(s *Stream) {
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.streams, s.id)
	if s.incoming {
		l.accepted--
	} else {
		l.opened--
	}
	if len(l.streams) == 0 && l.idle != nil {
		close(l.idle)
		l.idle = nil
	}
}

// Streams returns the number of live streams.
func (l *Link) Streams() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.streams)
}

// inUse reports whether the link has a stream that would lose something if it ended.
func (l *Link) inUse() bool {
	return slices.ContainsFunc(l.liveStreams(), func(s *Stream) bool {
		s.mu.Lock()
		defer s.mu.Unlock()
		return !s.pooled
	})
}

// Idle returns a channel that is closed when the link next has no streams.
func (l *Link) Idle() <-chan struct{} {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.streams) == 0 {
		done := make(chan struct{})
		close(done)
		return done
	}
	if l.idle == nil {
		l.idle = make(chan struct{})
	}
	return l.idle
}

// Done is closed when the link has ended.
func (l *Link) Done() <-chan struct{} { return l.ctx.Done() }

// Err returns why the link ended, or nil while it lives.
func (l *Link) Err() error { return context.Cause(l.ctx) }

// Close ends the link at once. Its streams fail.
func (l *Link) Close() error {
	l.fail(ErrClosed)
	return nil
}

// Abandon ends the link at once, for cause. It does not wait for the connections to close, which a peer can delay.
func (l *Link) Abandon(cause error) {
	l.end(cause)
	go l.disconnect()
}

// CloseWith ends the link and tells the peer why. It waits briefly for the
// peer to hang up, since closing first could discard the message.
func (l *Link) CloseWith(code, reason string) {
	_ = l.Send(control{Type: typeClose, Code: code, Reason: reason})
	l.end(&CloseError{Code: code, Reason: reason})
	if _, suspended := l.Suspension(); suspended == nil {
		select {
		case <-l.session.CloseChan():
		case <-time.After(closeLinger):
		}
	}
	l.disconnect()
}

func (l *Link) fail(cause error) {
	l.end(cause)
	l.disconnect()
}

// disconnect closes every lane. yamux then stops by itself.
func (l *Link) disconnect() {
	l.markDisconnected()
	_ = l.transport.Close()
	var closing sync.WaitGroup // each lane may wait for a full socket
	for _, ln := range l.resumableLanes() {
		closing.Go(func() { _ = ln.conn.Close() })
		ln.mu.Lock()
		ln.stopWaiting()
		ln.mu.Unlock()
	}
	closing.Wait()
}

// end marks the link as ended and fails every stream. Only the first call's cause is kept.
func (l *Link) end(cause error) {
	l.cancel(cause)
	l.keepalive.stop()
	for _, s := range l.liveStreams() {
		s.endReading(l.Err())
		s.markClosed(byPeer)
	}
}
