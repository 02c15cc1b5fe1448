package e2e

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/gorilla/websocket"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/server/access"
	"heavymeta.art/hvym/internal/server/usage"
	"heavymeta.art/hvym/internal/store/storetest"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

// A desktopSite is a Tunnler client that is online, and whose answers the test gives.
type desktopSite struct {
	desktop
	key identity.Key
	url string
}

func (r *testRelay) desktopSite(t *testing.T) desktopSite {
	key := identity.GenerateKey()
	return desktopSite{r.bearerDesktop(t, key, 0), key, r.URL(strings.ToLower(key.Address().String()))}
}

// visit returns once the request has arrived. answer replies with a message of size bytes, and returns what the visitor got.
func (d desktopSite) visit(t *testing.T, body string) (answer func(size int) reply) {
	t.Helper()
	v, req, got := newVisitor(t), request(t, http.MethodPost, d.url, strings.NewReader(body)), make(chan reply, 1)
	go func() { r, _ := v.try(req); got <- r }()
	start := fmt.Sprintf(`{"type":"tunnel_response","stream_id":%v,"response":{"status_code":200,"body":"`, d.next(t, "tunnel_request")["stream_id"])
	return func(size int) reply {
		check(t, d.WriteMessage(websocket.TextMessage, []byte(start+strings.Repeat("x", size-len(start)-3)+`"}}`)))
		return receive(t, got, "the visitor's reply")
	}
}

// wantRefusal answers the challenge with key, and expects to be turned away.
func (r *testRelay) wantRefusal(t *testing.T, key identity.Key, code int, reason string) {
	t.Helper()
	d := r.desktop(t, nil)
	asked := d.next(t, "auth_challenge")
	challenge, _ := json.Marshal(asked["challenge"])
	token := r.token(t, key, jwt.TunnelRequest{Claims: []jwt.Claim{{Name: "challenge", Value: challenge}}})
	check(t, d.WriteJSON(map[string]any{"type": "auth_response", "challenge_id": asked["challenge_id"], "jwt": token}))
	wantText(t, fmt.Sprint(d.next(t, "auth_failed")["error"]), reason)
	d.wantClose(t, code)
}

func TestTunnlerMessagesHaveTheirSizes(t *testing.T) {
	t.Parallel()
	if raceDetector() {
		t.Skip("parsing 16 MiB takes the race detector many seconds")
	}
	d := startTunnlerRelay(t, relay.Options{}).desktopSite(t)
	newVisitor(t).fetch(t, request(t, http.MethodPost, d.url, strings.NewReader(strings.Repeat("x", 1<<20)))).wantReason(t, 413, "tunnler_request_too_large")
	huge := dial(t, d.url)
	huge.ask(t, "POST / HTTP/1.1", "Content-Length: 1000000000000")
	huge.reply(t).wantReason(t, 413, "tunnler_request_too_large")
	for _, size := range []int{16<<20 + 1, 64 << 20} {
		d.visit(t, "")(size).wantReason(t, 502, "tunnler_response_too_large")
	}
	if got := d.visit(t, strings.Repeat("x", 1023<<10))(16 << 20); got.status != 200 || len(got.body) < 16<<20-100 {
		t.Errorf("the largest response gave %d, with %d bytes", got.status, len(got.body))
	}
}

func TestTunnlerLinkMaySendABurstOfMessages(t *testing.T) {
	t.Parallel()
	d := startTunnlerRelay(t, relay.Options{}).desktopSite(t)
	for pongs := range 2000 {
		check(t, d.WriteJSON(map[string]any{"type": "ping"}))
		if _, _, err := d.ReadMessage(); pongs >= 200 && websocket.IsCloseError(err, 4029) {
			return
		} else if err != nil {
			t.Fatalf("after %d pongs: %v", pongs, err)
		}
	}
	t.Error("the relay kept the link")
}

func TestTunnlerLinksAreLimited(t *testing.T) {
	t.Parallel()
	for reason, c := range map[string]struct {
		limits relay.Limits
		code   int
	}{
		"the relay is full":      {relay.Limits{Links: 1}, websocket.CloseGoingAway},
		"this key already has 1": {relay.Limits{LinksPerKey: 1}, 4029},
		"127.0.0.1 already has":  {relay.Limits{LinksPerSource: 1}, 4029},
	} {
		r := startTunnlerRelay(t, relay.Options{Limits: c.limits})
		d := r.desktopSite(t)
		for range 20 {
			r.wantRefusal(t, d.key, c.code, reason)
		}
		d.visit(t, "")(100).wantStatus(t, 200)
	}
	r := startTunnlerRelay(t, relay.Options{Limits: relay.Limits{HandshakesPerMinute: 1}})
	r.desktopSite(t)
	get(t, "http://"+r.addr+"/connect", "Connection", "Upgrade", "Upgrade", "websocket").wantStatus(t, 429)
}

func TestTunnlerLinksAreMetered(t *testing.T) {
	t.Parallel()
	r := startTunnlerRelay(t, metered(t, usage.Limits{BytesPerMonth: 100 << 10}))
	d := r.desktopSite(t)
	d.visit(t, strings.Repeat("x", 49<<10))(49<<10).wantStatus(t, 200)
	d.visit(t, "")(1<<20).wantStatus(t, 200) // a message passes whole or not at all
	get(t, d.url).wantReason(t, 503, "quota_exceeded")
	r.desktopSite(t).visit(t, "")(100).wantStatus(t, 200)

	d = startTunnlerRelay(t, metered(t, usage.Limits{RequestsPerSecond: 1})).desktopSite(t)
	go d.serve(nil, false)
	get(t, d.url).wantStatus(t, 200)
	get(t, d.url).wantStatus(t, 200)
	newVisitor(t).awaitStatus(t, d.url, 429).wantReason(t, 429, "rate_limited")
}

func TestABanEndsATunnlerLinkAndKeepsItOut(t *testing.T) {
	t.Parallel()
	rules := access.NewRules(storetest.File(t), access.Policy{Open: true})
	r := startTunnlerRelay(t, relay.Options{Access: rules})
	rules.OnChange(r.Recheck)
	d, other := r.desktopSite(t), r.desktopSite(t)
	banned := make(chan error, 1)
	go func() {
		banned <- rules.Ban(t.Context(), d.key.Address(), access.Ban{Reason: strings.Repeat("é", 100)})
	}()
	d.wantClose(t, 4002)
	check(t, receive(t, banned, "the ban"))
	get(t, d.url).wantReason(t, 503, "tunnel_offline")
	r.wantRefusal(t, d.key, 4002, "banned")
	get(t, "http://"+r.addr+"/connect", "Connection", "Upgrade", "Upgrade", "websocket",
		"Authorization", "Bearer "+r.token(t, d.key, jwt.TunnelRequest{})).wantStatus(t, 403)
	other.visit(t, "")(100).wantStatus(t, 200)
}

func TestADrainWaitsForATunnlerAnswerUntilItsGraceEnds(t *testing.T) {
	t.Parallel()
	r := startTunnlerRelay(t, relay.Options{})
	prompt, mute := r.desktopSite(t), r.desktopSite(t)
	answer, waiting := prompt.visit(t, ""), dial(t, mute.url)
	waiting.ask(t, "GET / HTTP/1.1")
	mute.next(t, "tunnel_request")
	grace, endGrace := context.WithCancel(t.Context())
	defer endGrace()
	stopped := make(chan error, 1)
	go func() { stopped <- r.Shutdown(grace) }()
	eventually(t, func() error {
		conn, err := dialLoopback(t.Context(), "tcp", r.addr)
		if err != nil {
			return nil
		}
		return errors.Join(errors.New("the relay still listens"), conn.Close())
	})
	answer(100).wantStatus(t, 200)
	endGrace()
	prompt.wantClose(t, websocket.CloseGoingAway)
	mute.wantClose(t, websocket.CloseGoingAway)
	if err := receive(t, stopped, "the relay to stop"); !errors.Is(err, context.Canceled) {
		t.Errorf("the shutdown gave %v", err)
	}
}
