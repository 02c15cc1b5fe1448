package e2e

import (
	"io"
	"net"
	"net/http"
	"testing"

	"heavymeta.art/hvym/internal/tunnel/relay"
)

// shutDown stops r with a grace period that lasts as long as the test, and returns the result's channel.
func (r *testRelay) shutDown(t *testing.T) <-chan error {
	stopped := make(chan error, 1)
	go func() { stopped <- r.Shutdown(t.Context()) }()
	return stopped
}

func silentEvents(w http.ResponseWriter, req *http.Request) {
	w.Header().Set("Content-Type", "text/event-stream; charset=utf-8")
	flush(w, "data: 1\n\n")
	<-req.Context().Done()
}

func TestAStoppingRelayEndsIdleConnectionsWithAnError(t *testing.T) {
	t.Parallel()
	r := startRelay(t, withPorts(t, 1, relay.Options{}))
	idle := map[string]io.Reader{}

	tcp := dial(t, r.expose(t, "tcp://"+serveTCP(t, echo)))
	tcp.wantEcho(t, "hello")
	idle["a TCP connection"] = tcp

	idle["an upgraded connection"] = dialUpgrade(t, r.expose(t, serveHTTP(t, upgradeToEcho()))).in

	events := r.expose(t, serveHTTP(t, silentEvents))
	for name, v := range map[string]visitor{"HTTP/1.1": newVisitor(t), "HTTP/2": newHTTP2Visitor(t)} {
		body := v.download(t, events)
		expect(t, body, "data: 1\n\n")
		idle["an event stream over "+name] = body
	}

	check(t, receive(t, r.shutDown(t), "the relay to stop"))
	for what, reader := range idle {
		t.Run(what, func(t *testing.T) { wantBroken(t, reader) })
	}
}

// The end of an idle connection shows that the relay has had time to end the others too.
func TestAStoppingRelayWaitsForWorkInProgress(t *testing.T) {
	t.Parallel()
	const size = 16 << 20
	r := startRelay(t, withPorts(t, 2, relay.Options{}))
	release := make(chan struct{})
	paused := newVisitor(t).download(t, r.expose(t, serveHTTP(t, func(w http.ResponseWriter, req *http.Request) {
		flush(w, "first")
		select {
		case <-release:
			flush(w, "second")
		case <-req.Context().Done():
		}
	})))
	expect(t, paused, "first")
	unread := dial(t, r.expose(t, "tcp://"+serveTCP(t, func(conn *net.TCPConn) {
		_, _ = io.Copy(conn, io.MultiReader(io.LimitReader(conn, 1), noise(size)))
	})))
	unread.wantEcho(t, "x")
	idle := dial(t, r.expose(t, "tcp://"+serveTCP(t, echo)))
	idle.wantEcho(t, "hello")

	stopped := r.shutDown(t)
	wantBroken(t, idle)
	close(release)
	expectRest(t, paused, "second")
	if got, want := digest(unread.in), digest(noise(size)); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	check(t, receive(t, stopped, "the relay to stop"))
}
