// Package idle lets a stopping relay end the streams that carry nothing and need never end by themselves:
// TCP and private connections, WebSockets and event streams. A relay that waited for them would be down
// for its whole grace period. Start at [Set].
package idle

import (
	"context"
	"io"
	"mime"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"heavymeta.art/hvym/internal/netx/backoff"
	"heavymeta.art/hvym/internal/netx/httpproxy"
	"heavymeta.art/hvym/internal/netx/socket"
)

const (
	// timeout is how long a stream must have carried nothing to count as idle.
	timeout       = time.Second
	sweepInterval = 50 * time.Millisecond
)

var epoch = time.Now()

// Activity is embedded in a stream, which reports to it. It reads the clock only while a Set watches the stream.
type Activity struct {
	set                         atomic.Pointer[Set]
	writing, delivering, closed atomic.Bool
	last                        atomic.Int64 // since epoch
}

// NoteWriting records whether data is on its way to the service.
func (a *Activity) NoteWriting(busy bool) { a.note(&a.writing, busy) }

// NoteDelivering records whether data is on its way to the visitor.
func (a *Activity) NoteDelivering(busy bool) { a.note(&a.delivering, busy) }

// NoteClosed ends the watch for good.
func (a *Activity) NoteClosed() {
	a.closed.Store(true)
	a.Unwatch()
}

// Unwatch takes the stream out of its Set. a may be nil.
func (a *Activity) Unwatch() {
	if a == nil {
		return
	}
	if s := a.set.Swap(nil); s != nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.streams, a)
	}
}

func (a *Activity) activity() *Activity { return a }

func (a *Activity) note(direction *atomic.Bool, busy bool) {
	if a.set.Load() != nil {
		a.last.Store(int64(time.Since(epoch)))
	}
	direction.Store(busy)
}

func (a *Activity) isIdle() bool {
	return !a.writing.Load() && !a.delivering.Load() && time.Since(epoch)-time.Duration(a.last.Load()) >= timeout
}

// A Set holds the streams that may be ended when idle. Its zero value is empty, and it is safe for concurrent use.
type Set struct {
	mu      sync.Mutex
	streams map[*Activity]watched
}

type watched struct{ stream, visitor io.Closer }

// Watch adds the stream under conn, and returns its Activity, or nil if it has none.
// visitor is the connection that the stream serves, or nil if that is no socket.
func (s *Set) Watch(conn, visitor io.Closer) *Activity {
	stream := socket.Innermost(conn)
	reporter, ok := stream.(interface{ activity() *Activity })
	if !ok {
		return nil
	}
	a := reporter.activity()
	a.last.Store(int64(time.Since(epoch)))
	a.set.Store(s)
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.streams == nil {
		s.streams = map[*Activity]watched{}
	}
	if !a.closed.Load() {
		s.streams[a] = watched{stream, visitor}
	}
	return a
}

// EndIdle closes each stream once it is idle, until ctx ends. Visitor and service both see an error.
func (s *Set) EndIdle(ctx context.Context) {
	for backoff.Sleep(ctx, sweepInterval) == nil {
		s.mu.Lock()
		for a, w := range s.streams {
			// The kernel may still be sending the last bytes to a slow visitor, and a reset would discard them.
			if a.isIdle() && !socket.Sending(w.visitor) {
				delete(s.streams, a)
				go w.stream.Close()
			}
		}
		s.mu.Unlock()
	}
}

// IsOpenEnded reports whether resp starts a WebSocket or a stream of events. Any other response is
// a request under way, however long it pauses.
func IsOpenEnded(resp *http.Response) bool {
	if resp.StatusCode == http.StatusSwitchingProtocols {
		return true
	} else if resp.ContentLength >= 0 {
		return false
	}
	mediaType, _, _ := mime.ParseMediaType(resp.Header.Get("Content-Type"))
	return mediaType == "text/event-stream" || mediaType == "multipart/x-mixed-replace" || httpproxy.IsGRPC(resp.Header)
}
