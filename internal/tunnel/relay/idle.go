package relay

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
	// idleAfter is how long an open-ended stream must have carried nothing before a stopping relay ends it.
	idleAfter = time.Second
	idleSweep = 50 * time.Millisecond
)

// openEnded holds the streams that need never end by themselves: TCP and private connections, WebSockets
// and event streams. A stopping relay that waited for the idle ones would be down for its whole grace period.
type openEnded struct {
	mu      sync.Mutex
	streams map[*meteredStream]io.Closer // to the visitor's connection, or nil
}

// activity tells whether a stream is moving data. It reads the clock only for an open-ended stream.
type activity struct {
	watched             atomic.Bool
	writing, delivering atomic.Bool // data is on its way to the service, or to the visitor
	last                atomic.Int64
}

var activityEpoch = time.Now()

// note sets writing or delivering.
func (a *activity) note(direction *atomic.Bool, busy bool) {
	if a.watched.Load() {
		a.touch()
		direction.Store(busy)
	}
}

func (a *activity) touch() { a.last.Store(int64(time.Since(activityEpoch))) }

func (a *activity) isIdle() bool {
	return !a.writing.Load() && !a.delivering.Load() && time.Since(activityEpoch)-time.Duration(a.last.Load()) >= idleAfter
}

// add watches the stream under conn until it is closed. It ignores what is no stream of a link.
func (o *openEnded) add(conn, visitor io.Closer) *meteredStream {
	stream, ok := socket.Innermost(conn).(*meteredStream)
	if !ok {
		return nil
	}
	stream.activity.touch()
	stream.activity.watched.Store(true)
	o.mu.Lock()
	defer o.mu.Unlock()
	if stream.open.Err() == nil {
		o.streams[stream] = visitor
	}
	return stream
}

// remove stops watching stream, which may be nil.
func (o *openEnded) remove(stream *meteredStream) {
	if stream != nil && stream.activity.watched.Swap(false) {
		stream.activity.writing.Store(false)
		stream.activity.delivering.Store(false)
		o.mu.Lock()
		defer o.mu.Unlock()
		delete(o.streams, stream)
	}
}

// endIdle aborts each stream once it is idle, until ctx ends. Visitor and service both see an error.
func (o *openEnded) endIdle(ctx context.Context) {
	for backoff.Sleep(ctx, idleSweep) == nil {
		for _, stream := range o.takeIdle() {
			go stream.Close() //nolint:errcheck // it cannot fail
		}
	}
}

func (o *openEnded) takeIdle() (idle []*meteredStream) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for stream, visitor := range o.streams {
		// The kernel may still be sending the last bytes to a slow visitor, and a reset would discard them.
		if stream.activity.isIdle() && !socket.Sending(visitor) {
			idle = append(idle, stream)
			delete(o.streams, stream)
		}
	}
	return idle
}

// isOpenEnded reports whether resp starts a WebSocket or a stream of events. Any other response is
// a request under way, however long it pauses.
func isOpenEnded(resp *http.Response) bool {
	if resp.StatusCode == http.StatusSwitchingProtocols {
		return true
	} else if resp.ContentLength >= 0 {
		return false
	}
	mediaType, _, _ := mime.ParseMediaType(resp.Header.Get("Content-Type"))
	return mediaType == "text/event-stream" || mediaType == "multipart/x-mixed-replace" || httpproxy.IsGRPC(resp.Header)
}
