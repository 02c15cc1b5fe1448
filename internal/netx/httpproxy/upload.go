package httpproxy

import (
	"errors"
	"io"
	"net/http"
	"sync"
	"sync/atomic"
	"time"
)

// An incomingBody is a request's body that records whether it has been read to its end. Until then its connection
// cannot take another request.
type incomingBody struct {
	source io.Reader
	ended  atomic.Bool
}

// trackBody wraps req's body in an incomingBody. It returns nil if there is no body.
func trackBody(req *http.Request) *incomingBody {
	if !hasBody(req) {
		return nil
	}
	b := &incomingBody{source: req.Body}
	req.Body = b
	return b
}

func (b *incomingBody) Read(p []byte) (int, error) {
	if b.ended.Load() {
		return 0, io.EOF // the connection may already belong to the next request
	}
	n, err := b.source.Read(p)
	if errors.Is(err, io.EOF) {
		b.ended.Store(true)
	}
	return n, err
}

// Close does nothing: net/http would read the rest of the body first.
func (b *incomingBody) Close() error { return nil }

func (b *incomingBody) unfinished() bool { return b != nil && !b.ended.Load() }

// slowReaderTimeout replaces the usual stall timeout once a destination has paused and then read on.
const slowReaderTimeout = 5 * time.Minute

// An upload is a request's body on its way to the next hop.
type upload struct {
	source io.Reader
	// steps is odd while the upload waits for its source, and even while it waits for its destination.
	steps atomic.Int64

	drained, stopped chan struct{} // closed at the source's end, and when sending is over
	drain, stopping  sync.Once
	err              error // why sending failed, once stopped is closed
}

func newUpload(source io.Reader) *upload {
	return &upload{source: source, drained: make(chan struct{}), stopped: make(chan struct{})}
}

func (u *upload) Read(p []byte) (int, error) {
	u.steps.Add(1)
	n, err := u.source.Read(p)
	u.steps.Add(1)
	if errors.Is(err, io.EOF) {
		u.drain.Do(func() { close(u.drained) })
	}
	return n, err
}

// Close is how net/http's HTTP/2 client says that it sends no more.
func (u *upload) Close() error {
	u.stop(http.ErrBodyReadAfterClose)
	return nil
}

// stop records how sending ended. Only the first call counts.
func (u *upload) stop(err error) {
	u.stopping.Do(func() {
		u.err = err
		close(u.stopped)
	})
}

// running reports whether there is an upload that is still being sent.
func (u *upload) running() bool { return u != nil && !isClosed(u.stopped) }

// delivered reports whether all of the body, if there is one, has been written.
func (u *upload) delivered() bool { return u == nil || isClosed(u.stopped) && u.err == nil }

// waitWhileMoving waits until sending is over or either channel is closed. It gives up, and reports false, when
// the destination has read nothing for the duration timeout.
func (u *upload) waitWhileMoving(timeout time.Duration, either, or <-chan struct{}) bool {
	const checks = 4
	ticker := time.NewTicker(timeout / checks)
	defer ticker.Stop()
	for seen, stalled, limit := u.steps.Load(), time.Duration(0), timeout; stalled < limit; {
		select {
		case <-u.stopped:
			return true
		case <-either:
			return true
		case <-or:
			return true
		case <-ticker.C:
		}
		steps := u.steps.Load()
		if steps == seen && steps%2 == 0 {
			stalled += timeout / checks
			continue
		}
		if stalled > 0 {
			limit = slowReaderTimeout
		}
		seen, stalled = steps, 0
	}
	return false
}

// flush waits for the upload to end, but gives up once it has made no progress for the duration timeout.
func (u *upload) flush(timeout time.Duration) {
	for seen := int64(-1); u.running() && u.steps.Load() != seen; {
		seen = u.steps.Load()
		select {
		case <-u.stopped:
		case <-time.After(timeout):
		}
	}
}

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}
