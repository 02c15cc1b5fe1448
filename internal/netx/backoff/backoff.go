// Package backoff computes the growing waits between retries.
package backoff

import (
	"context"
	"math/rand/v2"
	"time"
)

// A Policy doubles the wait after each failure, from First up to Max.
type Policy struct{ First, Max time.Duration }

// Delay returns the wait after the given number of earlier failures.
func (p Policy) Delay(failures int) time.Duration {
	delay := p.First
	for ; failures > 0 && delay < p.Max; failures-- {
		delay *= 2
	}
	return min(delay, p.Max)
}

// Jittered returns a random wait between a quarter of Delay and all of it, so
// that clients that failed together do not all return at once.
func (p Policy) Jittered(failures int) time.Duration {
	delay := p.Delay(failures)
	return delay - rand.N(delay*3/4+1) //nolint:gosec // jitter needs no secrecy
}

// Sleep waits for d, or returns ctx's error if ctx ends first.
func Sleep(ctx context.Context, d time.Duration) error {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
