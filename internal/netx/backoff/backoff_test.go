package backoff

import (
	"context"
	"errors"
	"math"
	"testing"
	"time"
)

func TestDelayDoublesUpToTheMost(t *testing.T) {
	p := Policy{First: time.Second, Max: 5 * time.Second}
	for failures, seconds := range map[int]int{0: 1, 1: 2, 2: 4, 3: 5, math.MaxInt: 5} {
		want := time.Duration(seconds) * time.Second
		if got := p.Delay(failures); got != want {
			t.Errorf("after %d failures: %v, want %v", failures, got, want)
		}
		seen := map[time.Duration]bool{}
		for range 100 {
			got := p.Jittered(failures)
			if seen[got] = true; got < want/4 || got > want {
				t.Fatalf("after %d failures: jitter gave %v of %v", failures, got, want)
			}
		}
		if len(seen) < 50 {
			t.Errorf("after %d failures: only %d different waits", failures, len(seen))
		}
	}
}

func TestSleepEndsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := Sleep(ctx, time.Hour); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
