package flow

import "sync"

// A Budget is the memory that a set of windows may use, in total, beyond their initial size. It is safe for
// concurrent use.
type Budget struct {
	parent *Budget
	size   int

	mu   sync.Mutex
	free int
}

// NewBudget returns a budget of size bytes. What is taken from it is also
// taken from parent, unless parent is nil.
func NewBudget(size int, parent *Budget) *Budget {
	return &Budget{parent: parent, size: size, free: size}
}

// Free returns the bytes that no window holds.
func (b *Budget) Free() int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.free
}

// usedByOthers returns how much is taken, apart from the held bytes of the caller.
func (b *Budget) usedByOthers(held int) int { return b.size - b.Free() - held }

// Take returns how many more bytes, up to want, a window gets that already has held bytes of the budget. No window
// may hold more than remains free, so early streams cannot leave later ones with nothing.
func (b *Budget) Take(want, held int) int {
	b.mu.Lock()
	defer b.mu.Unlock()
	granted := max(0, min(want, (b.free-held)/2))
	if b.parent != nil {
		granted = b.parent.Take(granted, held)
	}
	b.free -= granted
	return granted
}

// Give returns n bytes that were taken.
func (b *Budget) Give(n int) {
	for ; b != nil && n > 0; b = b.parent {
		b.mu.Lock()
		b.free += n
		b.mu.Unlock()
	}
}
