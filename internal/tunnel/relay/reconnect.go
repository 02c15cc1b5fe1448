package relay

import (
	"context"
	"maps"
	"slices"
	"time"
)

const (
	// reconnectWindow is how long after losing its link a client counts as reconnecting.
	reconnectWindow = time.Minute

	maxReconnecting = 1 << 17
	// maxWaiting visitors wait for clients at once. Further ones get their 503 straight away.
	maxWaiting = 4096
)

// A reconnectWait holds the visitors of a route whose client is likely to return.
type reconnectWait struct {
	over  chan struct{}
	timer *time.Timer
	// afterRestart says that the route was live before this relay started.
	afterRestart bool
}

// expect makes visitors of an offline route wait for its client. It needs t.mu.
func (t *routes) expect(label string) {
	if t.reconnecting[label] != nil || t.byLabel[label] != nil || len(t.reconnecting) >= maxReconnecting {
		return
	}
	a := &reconnectWait{over: make(chan struct{})}
	a.timer = time.AfterFunc(reconnectWindow, func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		if t.reconnecting[label] == a {
			t.endReconnectWait(label)
		}
	})
	t.reconnecting[label] = a
}

// endReconnectWait wakes a route's waiting visitors. It needs t.mu.
func (t *routes) endReconnectWait(label string) {
	if a := t.reconnecting[label]; a != nil {
		a.timer.Stop()
		close(a.over)
		delete(t.reconnecting, label)
	}
}

// Expect makes visitors wait for routes that were live before a restart.
func (r *Relay) Expect(labels []string) {
	r.routes.mu.Lock()
	defer r.routes.mu.Unlock()
	for _, label := range labels {
		r.routes.expect(label)
		if wait := r.routes.reconnecting[label]; wait != nil {
			wait.afterRestart = true
		}
	}
}

// ExpectedLabels returns what to pass to Expect after a restart: the labels of the live routes,
// and of those whose clients are reconnecting.
func (r *Relay) ExpectedLabels() []string {
	t := r.routes
	t.mu.RLock()
	defer t.mu.RUnlock()
	return slices.AppendSeq(slices.Collect(maps.Keys(t.byLabel)), maps.Keys(t.reconnecting))
}

// RestartWait is how long a visitor waits for a client after the relay has restarted. It is longer than
// ReconnectWait, since a client that found the relay down for long may pause for 8 s between attempts.
func (l Limits) RestartWait() time.Duration { return 2 * l.orDefault().ReconnectWait }

// waitDeadline returns until when a visitor who arrives now may wait for the route's client.
func (r *Relay) waitDeadline(label string) time.Time {
	r.routes.mu.RLock()
	defer r.routes.mu.RUnlock()
	if wait := r.routes.reconnecting[label]; wait != nil && wait.afterRestart && r.options.Fleet == nil {
		return time.Now().Add(r.options.Limits.RestartWait())
	}
	return time.Now().Add(r.options.Limits.ReconnectWait)
}

// await reports whether event came before deadline, and while the visitor and the relay were still there.
func (r *Relay) await(ctx context.Context, event <-chan struct{}, deadline time.Time) bool {
	defer r.waiting.Add(-1)
	if r.waiting.Add(1) > maxWaiting || event == nil {
		return false
	}
	stopped := r.stopped.Done()
	if r.options.Fleet != nil {
		stopped = nil // the client will turn up at another relay
	}
	select {
	case <-event:
		return true
	case <-time.After(time.Until(deadline)):
	case <-ctx.Done():
	case <-stopped:
	}
	return false
}
