package splice

import (
	"io"
	"sync"
	"time"

	"heavymeta.art/hvym/internal/netx/socket"
)

const (
	watchInterval = 500 * time.Millisecond
	// watchAfter is how many bytes are read before watching starts. Any destination buffers more, so no write is stuck sooner.
	watchAfter = 16 << 10
)

// A Watched reader notices that its socket was reset while nobody reads it,
// which is the case for as long as a copy is stuck writing.
type Watched struct {
	source  io.Reader
	conn    io.Closer
	onEnded func()

	mu             sync.Mutex
	timer          *time.Timer
	total          int64
	armed, stopped bool
	reading        bool // a Read will notice by itself
}

// Watch wraps source, which reads from conn, and calls onEnded once conn has ended.
// It costs nothing while source is waiting for data.
func Watch(source io.Reader, conn io.Closer, onEnded func()) *Watched {
	return &Watched{source: source, conn: conn, onEnded: onEnded}
}

func (w *Watched) Read(p []byte) (int, error) {
	w.mu.Lock()
	w.reading = true
	w.mu.Unlock()

	n, err := w.source.Read(p)

	w.mu.Lock()
	defer w.mu.Unlock()
	w.total += int64(n)
	if w.reading = err != nil; !w.reading && w.total > watchAfter && !w.armed && !w.stopped {
		w.armed, w.timer = true, time.AfterFunc(watchInterval, w.check)
	}
	return n, err
}

func (w *Watched) check() {
	w.mu.Lock()
	stuck := !w.reading && !w.stopped
	ended := stuck && !socket.Connected(w.conn)
	if w.armed = stuck && !ended; w.armed {
		w.timer.Reset(watchInterval)
	}
	w.mu.Unlock()
	if ended {
		w.onEnded()
	}
}

// Stop ends the watch.
func (w *Watched) Stop() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.stopped = true
	if w.timer != nil {
		w.timer.Stop()
	}
}
