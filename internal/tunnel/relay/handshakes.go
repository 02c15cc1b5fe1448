package relay

import (
	"context"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"heavymeta.art/hvym/internal/tunnel"
)

// After a restart all clients return at once. If their handshakes shared the
// processor, each would run out of time and none would finish. So they take turns.
const (
	maxHandshakes = 256
	// maxTurnWait leaves a client most of its time for the handshake itself.
	maxTurnWait = 3 * time.Second
	// maxTurn keeps slow clients from holding up the others. Their handshakes go on.
	maxTurn = time.Second
)

// awaitTurn returns what ends the turn.
func awaitTurn(ctx context.Context, turns *semaphore.Weighted) (end func(), refusal *tunnel.Refusal) {
	ctx, cancel := context.WithTimeout(ctx, maxTurnWait)
	defer cancel()
	if turns.Acquire(ctx, 1) != nil {
		return nil, tunnel.Refuse(tunnel.CodeUnavailable, "many clients are connecting to the relay at once")
	}
	release := sync.OnceFunc(func() { turns.Release(1) })
	timer := time.AfterFunc(maxTurn, release)
	return func() {
		timer.Stop()
		release()
	}, nil
}
