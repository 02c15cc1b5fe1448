package mux

import (
	"io"
	"runtime"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"heavymeta.art/hvym/internal/tunnel/resume"
)

const (
	// maxFrame is the most that a stream writes in one turn.
	maxFrame = 64 << 10

	// maxBatch limits the stream data that waits to be written, and so how much a control message can queue
	// behind.
	maxBatch = 4 * (headerSize + maxFrame)

	// controlRoom lets a full batch take some control messages without growing.
	controlRoom = 4 << 10

	// flushAtFrames is how many waiting frames start a write at once. With that many, the system call costs little
	// per frame.
	flushAtFrames = 12

	// A link counts as busy if a frame follows the last write within busyInterval. More are then likely to follow.
	busyInterval = 200 * time.Microsecond

	// maxQueued limits the whole queue. Only a peer that provokes replies and does not read them reaches it.
	maxQueued = maxBatch + 1<<20
)

type batch struct {
	buffer     *resume.Buffer // borrowed, so that an idle link holds none; nil if the batch is empty
	frames     int
	streamData int // how much of sendQueue.room it occupies
}

// A sink sends a batch, and takes its buffer over.
type sink interface{ Send(*resume.Buffer) error }

// A plainSink is the connection of a link that is not resumable.
type plainSink struct{ io.Writer }

func (s plainSink) Send(b *resume.Buffer) error {
	defer b.Free()
	_, err := s.Write(b.Data())
	return err
}

// A sendQueue accepts frames without blocking, and writes all that arrived during one write together in the next.
// On an idle link a frame is written at once.
//
// Stream data bypasses yamux's send loop, which would cost a copy and two goroutine hand-offs. yamux adds only the
// frames that open and close streams.
type sendQueue struct {
	sink sink
	// room is acquired by a stream before each frame. It is first come, first
	// served, so streams take turns; control messages do not wait for it.
	room   *semaphore.Weighted
	wake   chan struct{}
	closed <-chan struct{} // once the link has let go of its connections

	writing sync.Mutex
	failed  bool

	mu            sync.Mutex
	flushStarted  bool
	stopping      bool
	running, used bool // the goroutine of run exists; a stream has sent since the last keepalive tick
	pending       batch
	position      uint64 // how many bytes have been added in all
}

func newSendQueue(sink sink, closed <-chan struct{}) *sendQueue {
	return &sendQueue{sink: sink, closed: closed, room: semaphore.NewWeighted(maxBatch), wake: make(chan struct{}, 1)}
}

// Write takes a frame from yamux, which is never more than a header.
func (q *sendQueue) Write(p []byte) (int, error) {
	if len(p) != headerSize {
		return 0, io.ErrShortWrite
	}
	_, err := q.add([headerSize]byte(p), nil)
	return len(p), err
}

// add queues a frame, and returns the position of its end in the lane.
func (q *sendQueue) add(header [headerSize]byte, body []byte) (uint64, error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	b, f := &q.pending, parseFrame(&header)
	if b.buffer == nil {
		b.buffer = resume.NewBuffer()
	}
	bytes := b.buffer.Bytes
	if len(bytes)+len(body) > maxQueued {
		return 0, violation("it keeps sending but does not read the replies")
	}
	if len(bytes)+len(body) > maxFrame && cap(bytes) < maxBatch {
		bytes = append(make([]byte, 0, resume.HeaderSize+maxBatch+controlRoom), bytes...) // in one step, which leaves less garbage
	}
	b.buffer.Bytes = append(append(bytes, header[:]...), body...)
	q.position += uint64(headerSize + len(body))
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
		q.flushOnce()
	case !q.running && f.stream == controlID:
		q.flushOnce() // a ping is no reason to keep a goroutine
	case len(body) > 0 || f.flags&(flagSYN|flagACK) == 0: // a SYN or ACK without data leaves with the next frame
		q.used = q.used || f.stream != controlID
		if !q.running {
			q.running = true
			go q.run()
		}
		signal(q.wake)
	}
	return q.position, nil
}

// flushSoon has all that is queued written, and returns the position of its end.
func (q *sendQueue) flushSoon() uint64 {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.flushOnce()
	return q.position
}

// flushOnce has what is pending written by a goroutine of its own. It needs q.mu.
func (q *sendQueue) flushOnce() {
	if !q.flushStarted {
		q.flushStarted = true
		go q.flush()
	}
}

// stopIfIdle ends the goroutine of run unless a stream has sent since the last call. Most links of a relay are idle.
func (q *sendQueue) stopIfIdle() {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.running && !q.used {
		q.stopping = true
		signal(q.wake)
	}
	q.used = false
}

// run writes batches until the link ends, or until stopIfIdle.
func (q *sendQueue) run() {
	for lastFlush := (time.Time{}); ; lastFlush = time.Now() {
		select {
		case <-q.wake:
		case <-q.closed:
			return
		}
		if time.Since(lastFlush) < busyInterval {
			runtime.Gosched() // streams that are ready to write join this batch
		}
		q.mu.Lock()
		stop := q.stopping
		q.running, q.stopping = !stop, false
		q.mu.Unlock()
		if q.flush(); stop {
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
	q.pending, q.flushStarted = batch{}, false
	q.mu.Unlock()
	if b.buffer == nil || q.failed {
		return
	}
	if err := q.sink.Send(b.buffer); err != nil {
		q.failed = true
		return
	}
	q.room.Release(int64(b.streamData))
}

// signal wakes the one goroutine that waits on c, now or when it next does.
func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
