package throttle

import (
	"context"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"
)

const (
	// maxTurnWait leaves a client most of its time for the handshake itself.
	maxTurnWait = 3 * time.Second
	// MaxTurn keeps slow clients from holding up the others. Their handshakes go on.
	MaxTurn = time.Second
)

// Turns limits how many handshakes run at once. After a restart all clients return together,
// and if their handshakes shared the processor, each would run out of time.
type Turns struct{ free *semaphore.Weighted }

// NewTurns allows n handshakes at once.
func NewTurns(n int) Turns { return Turns{semaphore.NewWeighted(int64(n))} }

// Await returns the function that ends the turn, or false if none came in time.
func (t Turns) Await(ctx context.Context) (end func(), ok bool) {
	ctx, cancel := context.WithTimeout(ctx, maxTurnWait)
	defer cancel()
	if t.free.Acquire(ctx, 1) != nil {
		return nil, false
	}
	release := sync.OnceFunc(func() { t.free.Release(1) })
	timer := time.AfterFunc(MaxTurn, release)
	return func() {
		timer.Stop()
		release()
	}, true
}
