package e2e

import (
	"sync/atomic"
	"testing"

	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/client"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

func TestARelayTellsEachWarningOnce(t *testing.T) {
	t.Parallel()
	r := newRelay(t, relay.Options{})
	r.Relay = relay.New(r.opts)
	var reasons atomic.Pointer[map[string]string]
	reasons.Store(&map[string]string{"a.test": "first"})
	r.HandleWarnings(func(tunnel.Route) map[string]string { return *reasons.Load() })
	listener := listen(t, r.addr)
	go func() { _ = r.Serve(listener) }()
	t.Cleanup(r.stop)

	c := startClient(t, r.clientOptions(t, serveHTTP(t, say("hello"))))
	want := func(host, reason string) {
		t.Helper()
		if e := c.await(t, client.Warning); e.URL != "http://"+host+":"+portOf(r.addr) || e.Err.Error() != reason || e.Service != defaultService {
			t.Fatalf("got %+v, want %s: %s", e, host, reason)
		}
	}
	refresh := func(next map[string]string) {
		reasons.Store(&next)
		r.RefreshWarnings()
	}
	want("a.test", "first")
	refresh(map[string]string{"a.test": "first", "b.test": "second"})
	want("b.test", "second")
	refresh(map[string]string{"b.test": "changed"})
	want("b.test", "changed")
	refresh(map[string]string{"a.test": "first", "b.test": "changed"})
	want("a.test", "first")
	c.wantSteady(t)
}
