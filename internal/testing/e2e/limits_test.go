package e2e

import (
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/netx/page"
	"heavymeta.art/hvym/internal/server/usage"
	"heavymeta.art/hvym/internal/store/storetest"
	"heavymeta.art/hvym/internal/testing/netsim"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/client"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

func (r reply) wantReason(t *testing.T, status int, reason string) {
	t.Helper()
	if r.wantStatus(t, status); r.header.Get(page.ReasonHeader) != reason {
		t.Errorf("the reason is %q, want %q", r.header.Get(page.ReasonHeader), reason)
	}
}

func metered(t *testing.T, limits usage.Limits) relay.Options {
	meter := usage.New(storetest.File(t), limits)
	return relay.Options{Meter: func(address identity.Address) relay.Account { return meter.Open(address) }}
}

func TestHandshakesAndLinksAreLimited(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		limits relay.Limits
		status int
	}{
		"handshakes":    {relay.Limits{HandshakesPerMinute: 2}, http.StatusTooManyRequests},
		"links per key": {relay.Limits{LinksPerKey: 2}, http.StatusTooManyRequests},
		"links":         {relay.Limits{Links: 2}, http.StatusServiceUnavailable},
	} {
		t.Run(name, func(t *testing.T) {
			r := startRelay(t, relay.Options{Limits: c.limits})
			token := r.token(t, identity.GenerateKey(), jwt.TunnelRequest{Services: []string{"a", "b"}})
			bind(t, r.bareLink(t, token), "a")
			bind(t, r.bareLink(t, token), "b")
			if _, status := r.upgrade(t, token); status != c.status {
				t.Errorf("a third link got %d, want %d", status, c.status)
			}
		})
	}
}

func TestABearerTokenOpensNoStream(t *testing.T) {
	t.Parallel()
	r := startRelay(t, relay.Options{})
	link := r.bareLink(t, r.token(t, identity.GenerateKey(), jwt.TunnelRequest{Services: []string{"a"}}))
	bind(t, link, "a")
	if _, err := tunnel.OpenStream(link, tunnel.StreamHeader{Kind: tunnel.Manage}); err == nil {
		t.Error("the relay offers it streams")
	}
}

func TestOneVisitorCannotTakeEveryStream(t *testing.T) {
	t.Parallel()
	r := startRelay(t, relay.Options{Limits: relay.Limits{StreamsPerVisitor: 1}})
	site := r.expose(t, serveHTTP(t, endless))
	body := newVisitor(t).download(t, site)
	get(t, site).wantReason(t, http.StatusTooManyRequests, "visitor_busy")
	get(t, r.expose(t, serveHTTP(t, say("other")))).want(t, http.StatusOK, "other")
	check(t, body.Close())
	eventually(t, func() error {
		conn := dial(t, site)
		defer conn.Close()
		conn.ask(t, "GET / HTTP/1.1")
		if line, _ := conn.in.ReadString('\n'); !strings.Contains(line, "200") {
			return io.ErrNoProgress
		}
		return nil
	})
}

func TestAKeyAtItsLimitsSlowsNoOther(t *testing.T) {
	t.Parallel()
	r := startRelay(t, metered(t, usage.Limits{RequestsPerSecond: 1, BytesPerSecond: 20 << 10}))
	slowed, hurried := r.expose(t, serveHTTP(t, endless)), r.expose(t, serveHTTP(t, say("hello")))
	started := time.Now()
	_, err := io.CopyN(io.Discard, newVisitor(t).download(t, slowed), 40<<10)
	check(t, err)
	if took := time.Since(started); took < 900*time.Millisecond {
		t.Errorf("two seconds' allowance passed in %v", took)
	}
	get(t, hurried).want(t, http.StatusOK, "hello")
	newVisitor(t).awaitStatus(t, hurried, http.StatusTooManyRequests).wantReason(t, http.StatusTooManyRequests, "rate_limited")
}

func TestVisitorsWaitForAClientThatLostItsLink(t *testing.T) {
	t.Parallel()
	r := startRelay(t, relay.Options{Limits: relay.Limits{ReconnectWait: patience}})
	opts, network := r.distant(t, serveHTTP(t, mirror), netsim.Options{})
	c := startClient(t, opts)
	site := c.online(t)
	network.Cut()
	c.await(t, client.Offline)
	r.log.await(t, "link closed")
	if got := newVisitor(t).fetch(t, request(t, http.MethodPost, site, strings.NewReader("hook"))).seen(t); got.Body != "hook" {
		t.Errorf("the service saw %q", got.Body)
	}
}

func TestOneSourceCannotFillTheRelay(t *testing.T) {
	t.Parallel()
	r, target := startRelay(t, relay.Options{Limits: relay.Limits{LinksPerSource: 1}}), serveHTTP(t, say("hello"))
	r.expose(t, target)
	wantText(t, startClient(t, r.clientOptions(t, target)).refusal(t), "127.0.0.1 already has 1 links")
}
