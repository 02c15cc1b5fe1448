package mux

import (
	"io"
	"runtime"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"
)

const (
	// maxFrame is the most that a stream writes in one turn.
	maxFrame = 64 << 10

	// maxBatch limits the stream data that waits to be written, and so how much a control message can queue
	// behind.
	maxBatch = 4 * (headerSize + maxFrame)

	// flushAtFrames is how many waiting frames start a write at once. With that many, the system call costs little
	// per frame.
	flushAtFrames = 12

	// A link counts as busy if a frame follows the last write within busyInterval. More are then likely to follow.
	busyInterval = 200 * time.Microsecond

	// maxQueued limits the whole queue. Only a peer that provokes replies and does not read them reaches it.
	maxQueued = maxBatch + 1<<20
)

// batches lends buffers to busy links, so that idle ones hold none.
var batches = sync.Pool{New: func() any { return new(batch) }}

type batch struct {
	bytes      []byte
	frames     int
	streamData int // how much of sendQueue.room it occupies
}

// A sendQueue accepts frames without blocking, and writes all that arrived during one write together in the next.
// On an idle link a frame is written at once.
//
// Stream data bypasses yamux's send loop, which would cost a copy and two goroutine hand-offs. yamux adds only the
// frames that open and close streams.
type sendQueue struct {
	sink io.Writer
	// room is acquired by a stream before each frame. It is first come, first
	// served, so streams take turns; control messages do not wait for it.
	room *semaphore.Weighted
	wake chan struct{}

	writing sync.Mutex
	failed  bool

	mu           sync.Mutex
	flushStarted bool
	pending      *batch
}

func newSendQueue(sink io.Writer) *sendQueue {
	return &sendQueue{sink: sink, room: semaphore.NewWeighted(maxBatch), wake: make(chan struct{}, 1)}
}

// Write takes a frame from yamux, which is never more than a header.
func (q *sendQueue) Write(p []byte) (int, error) {
	if len(p) != headerSize {
		return 0, io.ErrShortWrite
	}
	return len(p), q.add([headerSize]byte(p), nil)
}

func (q *sendQueue) add(header [headerSize]byte, body []byte) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.pending == nil {
		q.pending = batches.Get().(*batch)
	}
	b, f := q.pending, parseFrame(&header)
	if len(b.bytes)+len(body) > maxQueued {
		return violation("it keeps sending but does not read the replies")
	}
	if len(b.bytes)+len(body) > maxFrame && cap(b.bytes) < maxBatch {
		b.bytes = slices.Grow(b.bytes, maxBatch) // in one step, which leaves less garbage
	}
	b.bytes = append(append(b.bytes, header[:]...), body...)
	if f.stream != controlID {
		b.frames++
		if len(body) > 0 {
			b.streamData += headerSize + len(body)
		}
	}
	switch {
	case b.frames >= flushAtFrames && !q.flushStarted:
		// The goroutine of run may be scheduled only after every busy stream. All requests
		// would then leave in one batch, and each end would idle while the other works.
		q.flushStarted = true
		go q.flush()
	case len(body) > 0 || f.flags&(flagSYN|flagACK) == 0: // a SYN or ACK without data leaves with the next frame
		signal(q.wake)
	}
	return nil
}

// run writes batches until stop is closed.
func (q *sendQueue) run(stop <-chan struct{}) {
	for lastFlush := (time.Time{}); ; lastFlush = time.Now() {
		select {
		case <-q.wake:
			if time.Since(lastFlush) < busyInterval {
				runtime.Gosched() // streams that are ready to write join this batch
			}
			q.flush()
		case <-stop:
			return
		}
	}
}

// flush writes the pending batch. After a failed write it writes nothing more, but leaves it to the reading side
// to end the link, which may yet read why the peer closed it.
func (q *sendQueue) flush() {
	q.writing.Lock()
	defer q.writing.Unlock()
	q.mu.Lock()
	b := q.pending
	q.pending, q.flushStarted = nil, false
	q.mu.Unlock()
	if b == nil || q.failed {
		return
	}
	if _, err := q.sink.Write(b.bytes); err != nil {
		q.failed = true
		return
	}
	q.room.Release(int64(b.streamData))
	*b = batch{bytes: b.bytes[:0]}
	batches.Put(b)
}

// signal wakes the one goroutine that waits on c, now or when it next does.
func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
