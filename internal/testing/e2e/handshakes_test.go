package e2e

import (
	"net/http"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel/relay"
	"heavymeta.art/hvym/internal/tunnel/relay/throttle"
)

func TestTunnlerClientsTakeTurns(t *testing.T) {
	t.Parallel()
	r := startTunnlerRelay(t, relay.Options{Limits: relay.Limits{Handshakes: 1}})
	began := time.Now()
	r.desktop(t, nil).next(t, "auth_challenge") // it never answers, and so keeps its turn
	r.bearerDesktop(t, identity.GenerateKey(), time.Hour)
	if waited := time.Since(began); waited < throttle.MaxTurn {
		t.Errorf("the second client was admitted after %v, during the first one's turn", waited)
	}
}

func TestMetricsHaveLatencies(t *testing.T) {
	t.Parallel()
	port := reservePorts(t, 2)
	r := newUser(t).serve(t, port, "--metrics-listen", loopback(port+1))
	site := newUser(t).up(t, "--relay", r.url, "--port", serveHTTP(t, say("hello"))).online(t, defaultService)
	get(t, site).want(t, http.StatusOK, "hello")
	wantText(t, get(t, "http://"+loopback(port+1)+"/metrics").body,
		`hvym_response_head_duration_seconds_count{result="ok"} 1`, `hvym_handshake_duration_seconds_count{protocol="`)
}
