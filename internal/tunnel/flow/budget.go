package flow

import "sync"

// A Budget is the memory that a set of windows may use, in total, beyond their initial size. It is safe for
// concurrent use.
type Budget struct {
	parent *Budget

	mu   sync.Mutex
	free int
}

// NewBudget returns a budget of size bytes. What is taken from it is also
// taken from parent, unless parent is nil.
func NewBudget(size int, parent *Budget) *Budget {
	return &Budget{parent: parent, free: size}
}

// Free returns the bytes that no window holds.
func (b *Budget) Free() int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.free
}

// take returns how many more bytes, up to want, a window gets that already has held bytes of the budget. No window
// may hold more than remains free, so early streams cannot leave later ones with nothing.
func (b *Budget) take(want, held int) int {
	b.mu.Lock()
	defer b.mu.Unlock()
	granted := max(0, min(want, (b.free-held)/2))
	if b.parent != nil {
		granted = b.parent.take(granted, held)
	}
	b.free -= granted
	return granted
}

func (b *Budget) give(n int) {
	for ; b != nil && n > 0; b = b.parent {
		b.mu.Lock()
		b.free += n
		b.mu.Unlock()
	}
}
