package mux

import (
	"io"
	"sync"
)

// chunkSize is what one TLS record holds.
const chunkSize = 16 << 10

type chunk struct {
	bytes      *[chunkSize]byte
	start, end int
	next       *chunk
}

var chunks = sync.Pool{New: func() any { return &chunk{bytes: new([chunkSize]byte)} }}

// A receiveBuffer holds what a stream has received and not yet read. It replaces
// yamux's buffer, which doubles as it grows and is kept while a stream idles.
// One goroutine may fill it while another reads.
type receiveBuffer struct {
	mu          sync.Mutex
	first, last *chunk
	filling     bool // fill is reading into last, so trim must keep it
	closed      bool
}

// fill reads once from source, up to limit bytes.
func (b *receiveBuffer) fill(source io.Reader, limit int) (int, error) {
	b.mu.Lock()
	if b.last == nil || b.last.end == chunkSize {
		fresh := chunks.Get().(*chunk)
		if b.last == nil {
			b.first = fresh
		} else {
			b.last.next = fresh
		}
		b.last = fresh
	}
	c := b.last
	b.filling = true
	b.mu.Unlock()

	n, err := source.Read(c.bytes[c.end:min(chunkSize, c.end+limit)])

	b.mu.Lock()
	defer b.mu.Unlock()
	c.end += n
	b.filling = false
	b.trim()
	return n, err
}

// read moves buffered bytes into p, and does not wait for more.
func (b *receiveBuffer) read(p []byte) (total int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for c := b.first; c != nil && total < len(p) && !b.closed; c = c.next {
		n := copy(p[total:], c.bytes[c.start:c.end])
		c.start += n
		total += n
	}
	b.trim()
	return total
}

// close discards the buffered bytes, and all that arrive later.
func (b *receiveBuffer) close() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.closed = true
	b.trim()
}

// trim returns to the pool the chunks that nobody will read. The caller holds b.mu.
func (b *receiveBuffer) trim() {
	for c := b.first; c != nil && (b.closed || c.start == c.end); c = b.first {
		if c == b.last {
			if b.filling {
				return
			}
			b.last = nil
		}
		b.first = c.next
		*c = chunk{bytes: c.bytes}
		chunks.Put(c)
	}
}
