package throttle

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

func TestATurnPassesOnWhenItEndsOrLastsTooLong(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		turns, began := NewTurns(1), time.Now()
		end, _ := turns.Await(t.Context())
		end()
		var waits []time.Duration
		for range 2 {
			if _, ok := turns.Await(t.Context()); ok {
				waits = append(waits, time.Since(began))
			}
		}
		if !slices.Equal(waits, []time.Duration{0, MaxTurn}) {
			t.Errorf("the turns came after %v", waits)
		}
		if _, ok := NewTurns(0).Await(t.Context()); ok || time.Since(began) != MaxTurn+maxTurnWait {
			t.Errorf("with no turn free: %v after %v", ok, time.Since(began))
		}
	})
}
