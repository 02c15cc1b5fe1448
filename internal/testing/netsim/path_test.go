package netsim

import (
	"testing"
	"time"
)

// One connection's bytes must hold up another's, or a tunnel with several would escape the queue.
func TestConnectionsShareTheQueue(t *testing.T) {
	n := start(t, Options{Rate: 100_000})
	near, far := n.connect(t)
	began := time.Now()
	n.up.schedule(20_000) // as another connection does with what it has read
	send(t, near, "x")
	expect(t, far, "x")
	if took := time.Since(began); took < 200*time.Millisecond {
		t.Errorf("a byte passed 20 kB at 100 kB/s in %v", took)
	}
}
