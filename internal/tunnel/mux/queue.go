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

	// maxBatch bounds the data frames that wait for the connection, and so
	// what a control message can find in front of it.
	maxBatch = 4 * (headerSize + maxFrame)

	// enoughFrames make the cost of a write small beside theirs.
	enoughFrames = 12

	// A frame that follows a write this closely is not a lone one.
	busyWithin = 200 * time.Microsecond

	// maxQueued is reached only by a peer that provokes replies and does not read them.
	maxQueued = maxBatch + 1<<20
)

// batches lends buffers to busy links, so that idle ones hold none.
var batches = sync.Pool{New: func() any { return new(batch) }}

type batch struct {
	bytes      []byte
	frames     int
	streamData int // how much of sendQueue.room it occupies
}

// A sendQueue takes frames without ever blocking, and writes all that gathered
// during the last write as one. A lone frame leaves at once.
//
// Data comes here straight from its stream: by way of yamux it would cost a
// copy and two goroutine hand-offs. yamux adds the frames that open and close.
type sendQueue struct {
	sink io.Writer
	// room is acquired by a stream before each frame. It is first come, first
	// served, so streams take turns; control messages do not wait for it.
	room *semaphore.Weighted
	wake chan struct{}

	writing sync.Mutex
	failed  bool

	mu      sync.Mutex
	hurried bool
	pending *batch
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
		return violation("it does not read")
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
	case b.frames >= enoughFrames && !q.hurried:
		// run may be behind every busy stream in the scheduler's line. All requests
		// would then travel as one convoy, and each end idle while the other works.
		q.hurried = true
		go q.flush()
	case len(body) > 0 || f.flags&(flagSYN|flagACK) == 0: // nobody waits for a bare SYN or ACK
		signal(q.wake)
	}
	return nil
}

// run writes batches until stop is closed.
func (q *sendQueue) run(stop <-chan struct{}) {
	for lastFlush := (time.Time{}); ; lastFlush = time.Now() {
		select {
		case <-q.wake:
			if time.Since(lastFlush) < busyWithin {
				runtime.Gosched() // streams that are ready to write join this batch
			}
			q.flush()
		case <-stop:
			return
		}
	}
}

// flush writes what is pending. After a failed write it only stops taking more:
// the reading side ends the link, once it has read the peer's last words.
func (q *sendQueue) flush() {
	q.writing.Lock()
	defer q.writing.Unlock()
	q.mu.Lock()
	b := q.pending
	q.pending, q.hurried = nil, false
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
