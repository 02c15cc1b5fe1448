package certs

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"heavymeta.art/hvym/internal/store"
)

const (
	budgetKey    = "acme/budget"
	budgetWindow = 7 * 24 * time.Hour

	// ownerLength is how much of its address every label of a key starts with.
	ownerLength = 32
)

// A Budget limits how many hosts get their first certificate in any seven days.
type Budget struct{ Total, PerOwner int }

// ownerOf returns whose budget pays for the hosts of a route.
func ownerOf(label string) string { return label[:min(len(label), ownerLength)] }

type charge struct {
	Owner string    `json:"owner"`
	Time  time.Time `json:"time"`
}

// A ledger records the hosts that got their first certificate in the last seven days.
type ledger struct {
	byHost  map[string]charge
	byOwner map[string][]time.Time // oldest first, as in all
	all     []time.Time
}

func loadLedger(from store.Reader, now time.Time) (ledger, error) {
	charges, _, err := store.Load[map[string]charge](from, budgetKey)
	if charges == nil {
		charges = map[string]charge{}
	}
	maps.DeleteFunc(charges, func(_ string, c charge) bool { return now.Sub(c.Time) >= budgetWindow })
	l := ledger{byHost: charges, byOwner: map[string][]time.Time{}}
	for _, c := range slices.SortedFunc(maps.Values(charges), func(a, b charge) int { return a.Time.Compare(b.Time) }) {
		l.all, l.byOwner[c.Owner] = append(l.all, c.Time), append(l.byOwner[c.Owner], c.Time)
	}
	return l, err
}

// A budgetError says which budget is spent.
type budgetError struct {
	whose string
	limit int
	until time.Time // zero if the limit is zero
}

func (e *budgetError) Error() string {
	text := fmt.Sprintf("%s budget of %d new certificates a week is spent", e.whose, e.limit)
	if e.until.IsZero() {
		return text
	}
	return text + " until " + formatTime(e.until)
}

// check returns why owner may have no further host, or nil.
func (b Budget) check(l ledger, owner string) error {
	spent := func(whose string, limit int, charges []time.Time) *budgetError {
		if len(charges) < limit {
			return nil
		} else if limit == 0 {
			return &budgetError{whose: whose}
		}
		return &budgetError{whose, limit, charges[len(charges)-limit].Add(budgetWindow)}
	}
	total, own := spent("the relay's", b.Total, l.all), spent("this key's", b.PerOwner, l.byOwner[owner])
	switch {
	case own != nil && (total == nil || b.Total > 0 && (b.PerOwner == 0 || own.until.After(total.until))):
		return own // of two, the one that lasts longer
	case total != nil:
		return total
	}
	return nil
}

// spend charges for a host once, however often its order is tried.
func (b Budget) spend(ctx context.Context, s store.Store, host, owner string, now time.Time) error {
	return s.Update(ctx, func(tx store.Tx) error {
		l, err := loadLedger(tx, now)
		if _, paid := l.byHost[host]; paid || err != nil {
			return err
		}
		if err := b.check(l, owner); err != nil {
			return err
		}
		l.byHost[host] = charge{owner, now.UTC()}
		return store.Save(tx, budgetKey, l.byHost)
	})
}
