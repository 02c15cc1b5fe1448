// Package pick chooses which of several relays a client connects to, by their state, load, region and speed of
// answer. Start at [Best].
package pick

import (
	"context"
	"slices"
	"strings"
	"time"

	"heavymeta.art/hvym/internal/tunnel/roster"
)

// Limit is how long a candidate has to answer.
const Limit = 2 * time.Second

// A Probe reports whether a candidate is healthy. It returns soon after ctx ends.
type Probe func(ctx context.Context, candidate roster.Member) bool

// Best probes the candidates concurrently, and returns the quickest to answer among the healthy ones of the best
// rank. Active relays rank before standby ones, and those before full ones; within each group, relays in region
// come first. A relay that is draining is never chosen.
func Best(ctx context.Context, candidates []roster.Member, region string, probe Probe) (best roster.Member, found bool) {
	ctx, cancel := context.WithTimeout(ctx, Limit)
	defer cancel()
	type answer struct {
		roster.Member
		healthy bool
	}
	answers := make(chan answer, len(candidates))
	var awaited [ranks]int
	for _, m := range candidates {
		if m.State == roster.Active || m.State == roster.Standby {
			awaited[rank(m, region)]++
			go func() { answers <- answer{m, probe(ctx, m)} }()
		}
	}
	// Only an answer that could beat the best so far is worth waiting for.
	for toBeat := ranks; slices.ContainsFunc(awaited[:toBeat], func(n int) bool { return n > 0 }); {
		a := <-answers
		r := rank(a.Member, region)
		if awaited[r]--; a.healthy && r < toBeat {
			best, found, toBeat = a.Member, true, r
		}
	}
	return best, found
}

const ranks = 6

// rank returns m's place in the order that Best describes. Lower is better.
func rank(m roster.Member, region string) (r int) {
	if m.Capacity > 0 && m.Load >= m.Capacity {
		r = 4
	} else if m.State == roster.Standby {
		r = 2
	}
	if region != "" && !strings.EqualFold(m.Region, region) {
		r++
	}
	return r
}
