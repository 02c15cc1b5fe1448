package tunnlerrelay

import (
	"io"
	"sync"

	"golang.org/x/sync/semaphore"

	"heavymeta.art/hvym/internal/bridge/tunnler"
	"heavymeta.art/hvym/internal/tunnel/mux"
)

const (
	// linkMemory bounds the bodies that one link holds for its visitors.
	linkMemory = 4 * tunnler.MaxToRelay
	// relayMemory bounds what all links hold together, beyond their ownMemory.
	relayMemory = 4 * linkMemory
	// ownMemory is reserved for each link, so that small messages pass while other links have taken the shared memory.
	ownMemory = 128 << 10
)

// A budget counts the bytes that one link holds, against its limit and the relay's.
type budget struct {
	shared *semaphore.Weighted

	mu   sync.Mutex
	held int64
}

func borrowed(held int64) int64 { return max(held-ownMemory, 0) }

func (b *budget) TryAcquire(n int64) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.held+n > linkMemory || !b.shared.TryAcquire(borrowed(b.held+n)-borrowed(b.held)) {
		return false
	}
	b.held += n
	return true
}

func (b *budget) Release(n int64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.shared.Release(borrowed(b.held) - borrowed(b.held-n))
	b.held -= n
}

// An arrival reads one message, and fails with mux.ErrBusy once the relay has
// no room for it. That is never within its first ownMemory bytes.
type arrival struct {
	budget
	message io.Reader
}

func (a *arrival) Read(p []byte) (int, error) {
	n, err := a.message.Read(p)
	if !a.TryAcquire(int64(n)) {
		return n, mux.ErrBusy
	}
	return n, err
}

func (a *arrival) release() { a.Release(a.held) }
