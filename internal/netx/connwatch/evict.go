package connwatch

import (
	"cmp"
	"slices"
)

// chooseEvictions returns the connections to close so that one from arriving, which may be nil, can be accepted.
// The source with the most connections loses its idle ones first, longest idle first. A source that holds half of
// the capacity loses busy ones too, but only for another source's sake. The caller holds t.mu.
func (t *Tracker) chooseEvictions(arriving *source) []*Conn {
	type candidate struct {
		*Conn
		rank  int // lowest first
		since int64
	}
	var candidates []candidate
	for _, s := range t.sources {
		hasHalf := !s.proxy && s != arriving && len(s.conns) >= t.limits.Capacity/2
		for c := range s.conns {
			switch since := c.since.Load(); {
			case c.IsIdle() && s.proxy:
				candidates = append(candidates, candidate{c, 1, since})
			case c.IsIdle():
				candidates = append(candidates, candidate{c, -2 * len(s.conns), since})
			case hasHalf && !c.isLink():
				candidates = append(candidates, candidate{c, -2*len(s.conns) + 1, -since}) // the newest has least to lose
			}
		}
	}
	slices.SortFunc(candidates, func(a, b candidate) int { return cmp.Or(cmp.Compare(a.rank, b.rank), cmp.Compare(a.since, b.since)) })

	// Several are closed at once, so that a full server does not sort for every visitor.
	var chosen []*Conn
	for i, c := range candidates {
		if i > t.limits.Capacity/64 || c.rank != candidates[0].rank || i > 0 && !c.IsIdle() {
			break
		}
		chosen = append(chosen, c.Conn)
	}
	return chosen
}

// longestIdle returns the source's connection that has been idle longest, or none. The caller holds the Tracker's
// lock.
func (s *source) longestIdle() (chosen []*Conn) {
	for c := range s.conns {
		if c.IsIdle() && (chosen == nil || c.since.Load() < chosen[0].since.Load()) {
			chosen = append(chosen[:0], c)
		}
	}
	return chosen
}
