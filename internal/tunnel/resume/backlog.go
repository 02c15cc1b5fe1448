package resume

import (
	"sync"

	"heavymeta.art/hvym/internal/tunnel/flow"
)

const (
	// allowance is what a stream may keep without taking from its budget.
	allowance = 64 << 10
	// Data of less than copyBelow is copied into shared buffers of sharedSize, since its own may be
	// mostly empty. They are small because an idle link holds one for each ping.
	copyBelow  = 16 << 10
	sharedSize = 2 << 10
	resendSize = 128 << 10
)

// A Buffer holds data to send, after room for a record's header. Append to Bytes.
type Buffer struct {
	Bytes []byte

	pool  *sync.Pool
	next  *Buffer
	inUse bool // a write is reading it, so it must not be reused, whatever the peer acknowledges
	freed bool
}

var (
	buffers       = sync.Pool{New: func() any { return &Buffer{Bytes: make([]byte, HeaderSize)} }}
	sharedBuffers = sync.Pool{New: func() any { return &Buffer{Bytes: make([]byte, HeaderSize, sharedSize)} }}
)

// NewBuffer borrows an empty Buffer. Pass it to [Conn.Send], or Free it.
func NewBuffer() *Buffer { return borrow(&buffers) }

func borrow(pool *sync.Pool) *Buffer {
	b := pool.Get().(*Buffer)
	b.pool = pool
	return b
}

// Data returns what has been appended.
func (b *Buffer) Data() []byte { return b.Bytes[HeaderSize:] }

// Free gives the Buffer back.
func (b *Buffer) Free() {
	if b.inUse {
		b.freed = true
		return
	}
	pool := b.pool
	*b = Buffer{Bytes: b.Bytes[:HeaderSize]}
	pool.Put(b)
}

// A backlog is the part of the stream that the peer may not have: the bytes from start to end.
type backlog struct {
	start, end  uint64
	first, last *Buffer
	skip        int // how much of first's data lies before start

	budget *flow.Budget
	size   int // the memory of the buffers
	taken  int // from budget
}

// isWorthKeeping reports whether b is full enough to be kept as it is, without a copy.
func isWorthKeeping(b *Buffer) bool {
	return len(b.Bytes) > copyBelow && len(b.Bytes) > cap(b.Bytes)/5
}

// reserve takes from the budget what adding b could need, or reports that it must wait.
// An empty backlog takes any buffer, so that a stream always makes progress.
func (l *backlog) reserve(b *Buffer) bool {
	need := len(b.Bytes) + len(b.Bytes)/64 + sharedSize // each shared buffer has room for a header
	if isWorthKeeping(b) {
		need = cap(b.Bytes)
	}
	if short := l.size + need - allowance - l.taken; short > 0 {
		got := l.budget.Take(short, l.taken)
		l.taken += got
		return got == short || l.first == nil
	}
	return true
}

// add appends b's data, and reports whether it has kept b itself.
func (l *backlog) add(b *Buffer) bool {
	data := b.Data()
	l.end += uint64(len(data))
	if isWorthKeeping(b) {
		l.push(b)
		return true
	}
	for len(data) > 0 {
		if l.last == nil || l.last.pool != &sharedBuffers || len(l.last.Bytes) == sharedSize {
			l.push(borrow(&sharedBuffers))
		}
		n := min(len(data), sharedSize-len(l.last.Bytes))
		l.last.Bytes, data = append(l.last.Bytes, data[:n]...), data[n:]
	}
	return false
}

func (l *backlog) push(b *Buffer) {
	if l.last == nil {
		l.first = b
	} else {
		l.last.next = b
	}
	l.last = b
	l.size += cap(b.Bytes)
}

// trim frees what lies before position.
func (l *backlog) trim(position uint64) {
	if position <= l.start {
		return
	}
	l.skip += int(position - l.start) //nolint:gosec // within the backlog
	l.start = position
	for b := l.first; b != nil && l.skip >= len(b.Data()); b = l.first {
		l.skip -= len(b.Data())
		l.size -= cap(b.Bytes)
		if l.first = b.next; l.first == nil {
			l.last = nil
		}
		b.Free()
	}
	l.release()
}

// release gives back to the budget what the buffers do not need.
func (l *backlog) release() {
	if spare := l.taken - max(0, l.size-allowance); spare > 0 {
		l.taken -= spare
		l.budget.Give(spare)
	}
}

// copyFrom appends to dst the data from position on, until it has resendSize bytes or more.
func (l *backlog) copyFrom(dst []byte, position uint64) []byte {
	offset := l.skip + int(position-l.start) //nolint:gosec // within the backlog
	for b := l.first; b != nil && len(dst) < resendSize && position < l.end; b = b.next {
		dst = append(dst, b.Data()[min(offset, len(b.Data())):]...)
		offset = max(0, offset-len(b.Data()))
	}
	return dst
}
