package certs

import (
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/store/storetest"
)

func TestABudgetHoldsAgainstOrdersAtOnce(t *testing.T) {
	s, now := storetest.File(t), time.Now()
	for _, c := range []struct{ owners, want int32 }{{1, 5}, {100, 35}} {
		var orders sync.WaitGroup
		var paid atomic.Int32
		for i := range int32(200) {
			orders.Go(func() {
				err := Budget{Total: 40, PerOwner: 5}.spend(t.Context(), s, fmt.Sprint(c.owners, "-", i), fmt.Sprint(i%c.owners), now)
				if err == nil {
					paid.Add(1)
				} else if !strings.Contains(err.Error(), "a week is spent") {
					t.Error(err)
				}
			})
		}
		if orders.Wait(); paid.Load() != c.want {
			t.Errorf("%d keys got %d certificates, want %d", c.owners, paid.Load(), c.want)
		}
	}
}

// An unreadyStore fails each order at its first step, and counts them.
type unreadyStore struct {
	store.Store
	orders int
}

func (s *unreadyStore) Ready() error {
	s.orders++
	return store.ErrUnavailable
}

func TestAFailedOrderWaitsFromAMinuteToAnHour(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &unreadyStore{Store: storetest.File(t)}
		m := NewACME(Options{Directory: "https://127.0.0.1:1", Store: s, Logger: slog.New(slog.DiscardHandler)})
		defer m.Close()
		for i, minutes := range []int{1, 2, 4, 8, 16, 32, 60, 60} {
			for _, pause := range []time.Duration{time.Duration(minutes)*time.Minute - time.Second, time.Second} {
				if <-m.start("a.test", "key"); s.orders != i+1 {
					t.Fatalf("%d orders, want %d", s.orders, i+1)
				}
				time.Sleep(pause)
			}
		}
	})
}
