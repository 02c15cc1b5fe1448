package connwatch

import (
	"cmp"
	"slices"
)

// victims chooses the connections that make room for one from newcomer, which may be nil.
// The source with the most loses its idle ones first, longest idle first. One that has
// half of everything loses busy ones too, but only to others. It needs t.mu.
func (t *Tracker) victims(newcomer *source) []*Conn {
	type candidate struct {
		*Conn
		rank  int // lowest first
		since int64
	}
	var candidates []candidate
	for _, s := range t.sources {
		greedy := !s.proxy && s != newcomer && len(s.conns) >= t.limits.Capacity/2
		for c := range s.conns {
			switch since := c.since.Load(); {
			case c.IsIdle() && s.proxy:
				candidates = append(candidates, candidate{c, 1, since})
			case c.IsIdle():
				candidates = append(candidates, candidate{c, -2 * len(s.conns), since})
			case greedy && !c.isLink():
				candidates = append(candidates, candidate{c, -2*len(s.conns) + 1, -since}) // the newest has least to lose
			}
		}
	}
	slices.SortFunc(candidates, func(a, b candidate) int { return cmp.Or(cmp.Compare(a.rank, b.rank), cmp.Compare(a.since, b.since)) })

	// Several go at once, so that a full server does not sort for every visitor.
	var chosen []*Conn
	for i, c := range candidates {
		if i > t.limits.Capacity/64 || c.rank != candidates[0].rank || i > 0 && !c.IsIdle() {
			break
		}
		chosen = append(chosen, c.Conn)
	}
	return chosen
}

// longestIdle returns at most one connection. It needs the Tracker's lock.
func (s *source) longestIdle() (chosen []*Conn) {
	for c := range s.conns {
		if c.IsIdle() && (chosen == nil || c.since.Load() < chosen[0].since.Load()) {
			chosen = append(chosen[:0], c)
		}
	}
	return chosen
}
