package mux

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"heavymeta.art/hvym/internal/netx/backoff"
	"heavymeta.art/hvym/internal/tunnel/resume"
)

// MaxLanes is how many lanes a link has at most: the main one, number 0, and eight for bulk data.
const MaxLanes = 9

const (
	// patience is how long a connection may be silent while a stream waits for it, beyond four round trips.
	patience = 3 * time.Second
	// declinePause follows a failure to connect a lane that was only wanted for speed.
	declinePause = 10 * time.Second
	// The client disconnects a bulk lane after idleTicks keepalive ticks without data.
	idleTicks = 2
)

// A suspended link holds visitors up, so it is redialled more often than a new one.
var redialBackoff = backoff.Policy{First: 100 * time.Millisecond, Max: time.Second}

var errLaneIdle = errors.New("the lane is idle")

// A lane is one ordered stream of frames, on a connection of its own. In a resumable
// link it outlives that connection: the client dials another, and both ends go on.
type lane struct {
	link   *Link
	number int
	queue  *sendQueue
	conn   *resume.Conn // nil if the link is not resumable

	senders int // the streams that send their data here; link.mu guards it

	mu        sync.Mutex
	lost      error         // why it has no connection; nil while it has one
	expiry    *time.Timer   // runs while the link cannot go on without a connection here
	restored  chan struct{} // closed when expiry is stopped
	dialling  bool
	stopDial  func()    // ends an attempt that the relay has not requested; may be nil
	requested bool      // by the relay, and not yet answered
	notBefore time.Time // when a connection may next be asked for, only for speed
	active    bool      // data has passed since the last keepalive tick
	idleFor   int
}

func (l *Link) newLane(number int, conn io.ReadWriteCloser) *lane {
	ln := &lane{link: l, number: number}
	if l.config.ResumeWindow == 0 {
		ln.queue = newSendQueue(plainSink{conn}, l.disconnected.Done())
		return ln
	}
	if conn == nil {
		ln.lost = errLaneIdle
	}
	ln.conn = resume.New(conn, resume.Config{Budget: l.budget, MaxUnacknowledged: l.maxUnacknowledged, Patience: l.patience, OnChange: ln.review})
	ln.queue = newSendQueue(ln.conn, l.disconnected.Done())
	return ln
}

// lane returns the lane of that number, and makes it if need be. It returns nil if there can be none.
func (l *Link) lane(number int) *lane {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.laneLocked(number)
}

func (l *Link) laneLocked(number int) *lane {
	if l.main.conn == nil || number < 0 || number >= MaxLanes || l.Err() != nil {
		return nil
	}
	if l.lanes[number] == nil {
		ln := l.newLane(number, nil)
		l.lanes[number] = ln
		go ln.readData()
	}
	return l.lanes[number]
}

// Attach gives a lane of a resumable link a new connection, as resume.Conn.Attach does.
func (l *Link) Attach(number int, conn io.ReadWriteCloser, exchange func(received uint64) (uint64, error)) error {
	ln := l.lane(number)
	if ln == nil {
		_ = conn.Close()
		return ErrClosed
	}
	err := ln.conn.Attach(conn, exchange)
	if errors.Is(err, resume.ErrProtocol) {
		l.fail(violation("lane %d cannot go on from where it says", number))
	}
	l.keepalive.received.Store(true)
	return err
}

// Suspension returns why the link's main connection is lost, or nil while it has one.
// With an error it returns a channel that is closed when the link resumes or ends.
func (l *Link) Suspension() (resumed <-chan struct{}, cause error) {
	l.main.mu.Lock()
	defer l.main.mu.Unlock()
	if l.main.expiry == nil {
		return nil, nil
	}
	return l.main.restored, l.main.lost
}

// Changes signals that Suspension may have changed. It is for one receiver.
func (l *Link) Changes() <-chan struct{} { return l.changes }

// SetIdleWindow says how long a relay waits for a link that has no stream in use. At first it does not wait.
func (l *Link) SetIdleWindow(window time.Duration) { l.idleWindow.Store(int64(window)) }

// StopResuming makes the loss of a connection end the link, as it should once either end is stopping.
func (l *Link) StopResuming() {
	l.lastConnection.Store(true)
	for _, ln := range l.resumableLanes() {
		ln.review()
	}
}

func (l *Link) resumableLanes() (lanes []*lane) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, ln := range l.lanes {
		if ln != nil && ln.conn != nil {
			lanes = append(lanes, ln)
		}
	}
	return lanes
}

// maxUnacknowledged is enough for 8 Gbit/s. On a short link the peer's socket would take far more, all of which we would have to keep.
func (l *Link) maxUnacknowledged() int {
	const least, perMicrosecond = 3 << 20, 1000
	return least + int(min(l.RoundTrip(), time.Second).Microseconds())*perMicrosecond
}

// patience is zero for a link without streams, which the keepalive watches. Were it
// shorter, a relay that stalls for a moment would have all of its clients reconnect at once.
func (l *Link) patience() time.Duration {
	if l.Streams() == 0 {
		return 0
	}
	return patience + 4*l.RoundTrip()
}

// review acts on the state of the lane's connection. A main lane always needs one, and a
// bulk lane only while it has data that the peer has not acknowledged.
func (ln *lane) review() {
	l := ln.link
	isMain, inUse := ln.number == 0, l.inUse()
	ln.mu.Lock()
	defer ln.mu.Unlock()
	pending, lost := ln.conn.State()
	replacing, window := errors.Is(lost, resume.ErrSuperseded), l.config.ResumeWindow
	if isMain && !l.isClient && !inUse && !replacing {
		window = min(window, time.Duration(l.idleWindow.Load()))
	}
	switch {
	case lost == nil:
		ln.lost, ln.active = nil, true
		if ln.expiry != nil && ln.stopDial != nil {
			ln.stopDial() // if a silent connection has recovered, replacing it would discard what is on its way
		}
		ln.stopWaiting()
	case l.Err() != nil:
		return
	case !isMain && !pending:
		ln.lost = describeLoss(lost)
		ln.stopWaiting()
	case l.lastConnection.Load() && (isMain || !replacing && !errors.Is(lost, resume.ErrSilent)):
		go l.fail(describeLoss(lost))
	case ln.expiry != nil: // it is waiting already
	case window == 0:
		go l.fail(describeLoss(lost)) // there is nothing to save, and the client simply makes a new link
	default:
		cause := describeLoss(lost)
		ln.lost, ln.restored = cause, make(chan struct{})
		ln.expiry = time.AfterFunc(window, func() { l.fail(fmt.Errorf("%w, and was not restored within %v", cause, window)) })
		if !replacing || l.isClient { // a relay's request would make the client replace the new connection too
			ln.askForConnection()
		}
	}
	if isMain {
		signal(l.changes)
	}
}

// stopWaiting stops the lane's resume window, if it is running. It needs ln.mu.
func (ln *lane) stopWaiting() {
	if ln.expiry != nil {
		ln.expiry.Stop()
		close(ln.restored)
		ln.expiry = nil
	}
}

// askAgain repeats a request for a connection that the link is waiting for. The client takes
// a request that arrives while it is dialling as answered, even if that connection is lost at once.
func (ln *lane) askAgain() {
	ln.mu.Lock()
	defer ln.mu.Unlock()
	if ln.expiry != nil {
		ln.askForConnection()
	}
}

func describeLoss(err error) error {
	if errors.Is(err, resume.ErrSilent) || errors.Is(err, ErrSilent) {
		return ErrSilent
	}
	return ErrLost
}

// askForConnection dials, or at a relay asks the client to. It needs ln.mu.
func (ln *lane) askForConnection() {
	l := ln.link
	switch {
	case l.isClient && !ln.dialling:
		ln.dialling = true
		go ln.dial()
	case !l.isClient && ln.number > 0:
		go l.Send(control{Type: typeConnect, Lane: ln.number}) //nolint:errcheck // a failure ends the link
	}
}

// connectForPeer answers a relay's request. The lane may seem connected, if only the relay has noticed its loss.
func (ln *lane) connectForPeer() {
	ln.mu.Lock()
	defer ln.mu.Unlock()
	ln.requested = true
	ln.askForConnection()
}

// dial connects the lane. It keeps trying for as long as either end is waiting for it.
func (ln *lane) dial() {
	l := ln.link
	window, cancel := context.WithTimeout(l.ctx, l.config.ResumeWindow)
	defer cancel()
	for failures := 0; ; failures++ {
		attempt, stop := context.WithCancel(l.ctx)
		ln.mu.Lock()
		requested := ln.requested
		if ln.requested = false; !requested {
			ln.stopDial = stop
		}
		ln.mu.Unlock()

		err := l.config.Dial(attempt, l, ln.number)
		if err != nil && attempt.Err() == nil && ln.number == 0 && l.Streams() == 0 {
			l.fail(ErrLost) // an idle link is tried once, in case the relay had just opened a stream
		}
		stop()

		ln.mu.Lock()
		ln.stopDial = nil
		ln.requested = (requested || ln.requested) && err != nil && window.Err() == nil
		ln.dialling = l.Err() == nil && (ln.expiry != nil || ln.requested)
		again := ln.dialling
		ln.mu.Unlock()
		if !again || backoff.Sleep(l.ctx, redialBackoff.Jittered(failures)) != nil || !ln.keepDialling() {
			return
		}
	}
}

// keepDialling reports whether the lane still needs a connection, since a silent one may have recovered.
func (ln *lane) keepDialling() bool {
	ln.mu.Lock()
	defer ln.mu.Unlock()
	ln.dialling = ln.expiry != nil || ln.requested
	return ln.dialling
}

// want asks for a connection that would only make the link faster.
func (ln *lane) want() {
	ln.mu.Lock()
	defer ln.mu.Unlock()
	if now := time.Now(); ln.lost != nil && now.After(ln.notBefore) {
		ln.notBefore = now.Add(declinePause)
		ln.askForConnection()
	}
}

func (ln *lane) isConnected() bool {
	ln.mu.Lock()
	defer ln.mu.Unlock()
	return ln.lost == nil
}

func (ln *lane) markActive() {
	ln.mu.Lock()
	defer ln.mu.Unlock()
	ln.active = true
}

// disconnectIfIdle is called at each keepalive tick, so that an idle link keeps one connection.
func (ln *lane) disconnectIfIdle() {
	pending, _ := ln.conn.State()
	ln.mu.Lock()
	if ln.idleFor++; ln.active || pending {
		ln.idleFor = 0
	}
	ln.active = false
	// The relay waits longer, and acts only if the client has not.
	idle := ln.idleFor >= idleTicks && ln.link.isClient || ln.idleFor >= 3*idleTicks
	ln.mu.Unlock()
	if idle && !ln.link.lastConnection.Load() {
		ln.conn.Drop(errLaneIdle)
	}
}

// readData reads a bulk lane, which carries nothing but streams' data.
func (ln *lane) readData() {
	r := &frameReader{link: ln.link, source: ln.conn}
	for {
		_, err := io.ReadFull(ln.conn, r.header[:])
		if f := parseFrame(&r.header); err == nil && (f.version != 0 || f.kind != frameData || f.flags != 0 || f.stream == controlID) {
			err = violation("lane %d carries more than data", ln.number)
		} else if err == nil {
			ln.markActive()
			err = r.deliver(f)
		}
		if err != nil {
			ln.link.failIfViolation(err)
			break
		}
	}
	// The main lane should say why the link ends. If it does not, streams must not wait on this one for ever.
	select {
	case <-ln.link.Done():
	case <-time.After(ln.link.config.ResumeWindow):
		ln.link.fail(ErrLost)
	}
}
