package daemon

import (
	"fmt"
	"slices"
	"time"
)

// A table keeps up to maxRequests values, each for a Lifetime. The caller must lock it.
type table[T any] struct {
	rows []*row[T]
}

type row[T any] struct {
	id      string
	expires time.Time
	value   T
}

// live returns the rows in the order of their arrival.
func (t *table[T]) live(now time.Time) []*row[T] {
	t.rows = slices.DeleteFunc(t.rows, func(r *row[T]) bool { return !now.Before(r.expires) })
	return t.rows
}

func (t *table[T]) find(id string, now time.Time) (*row[T], error) {
	for _, r := range t.live(now) {
		if r.id == id {
			return r, nil
		}
	}
	return nil, fmt.Errorf("there is no request %.*q; one lasts %.0f minutes", maxID, id, Lifetime.Minutes())
}

func (t *table[T]) add(id string, value T, now time.Time) error {
	if _, err := t.find(id, now); err == nil {
		return fmt.Errorf("the request %q exists already; choose another request_id", id)
	}
	if len(t.rows) >= maxRequests {
		return fmt.Errorf("the daemon holds %d requests, which is its limit; try again in a few minutes", maxRequests)
	}
	t.rows = append(t.rows, &row[T]{id, now.Add(Lifetime), value})
	return nil
}
