package e2e

import (
	"image/png"
	"net/http"
	"strings"
	"testing"
)

// tunnlerOperator has a key in Tunnler's variables.
func tunnlerOperator(t *testing.T) user {
	t.Helper()
	owner := newUser(t)
	address := owner.newKey(t)
	return newUser(t).withEnv("TUNNLER_SERVER_ADDRESS="+address, "TUNNLER_SERVER_SECRET="+owner.run(t, "key", "export", "default"))
}

func TestTunnlerRoutes(t *testing.T) {
	t.Parallel()
	deputy, dev := newUser(t), newUser(t)
	address := dev.newKey(t)
	r := newUser(t).serve(t, 0, "--admin", deputy.newKey(t))
	site := dev.up(t, "--relay", r.url, "--port", serveHTTP(t, say("hello"))).online(t, defaultService)
	for _, path := range []string{"/health", "/info", "/server-identity", "/server-identity/address", "/server-identity/qr"} {
		wantText(t, get(t, r.url+path).body, r.address)
	}
	_, err := png.Decode(strings.NewReader(get(t, r.url+"/server-identity/qr.png").body))
	check(t, err)

	bearer := func(u user, audience string) string { return "Bearer " + u.run(t, "token", "mint", "--aud", audience) }
	admin, stranger, misdirected := bearer(deputy, r.address), bearer(dev, r.address), bearer(deputy, address)
	for path, want := range map[string]string{
		"/api/tunnels":           `{"count":1,"tunnels":[{"stellar_address":"` + address + `","endpoint":"` + site,
		"/api/tunnel/" + address: `+00:00","services":["pintheon"],"expires_at":`,
		"/api/stats":             `"registered_tunnels":1`,
	} {
		get(t, r.url+path).wantStatus(t, http.StatusUnauthorized)
		get(t, r.url+path, "Authorization", misdirected).wantStatus(t, http.StatusUnauthorized)
		get(t, r.url+path, "Authorization", stranger).wantStatus(t, http.StatusForbidden)
		if body := get(t, r.url+path, "Authorization", admin).body; !strings.Contains(body, want) || strings.Contains(body, "127.0.0.1") {
			t.Errorf("%s gave %s", path, body)
		}
	}
	get(t, r.url+"/api/tunnel/"+r.address, "Authorization", admin).wantStatus(t, http.StatusNotFound)
	wantText(t, get(t, newUser(t).serve(t, 0, "--public-stats").url+"/api/tunnels").body, `{"count":0,"tunnels":[]}`)
}

func TestTunnlerSecretDoesNotOpenARelayForInvites(t *testing.T) {
	t.Parallel()
	r := tunnlerOperator(t).serve(t, 0, "--invite-only")
	newUser(t).fails(t, []string{"tunnel", "up", "--relay", r.url, "--port", serveHTTP(t, say("hello"))}, "not allowed")
}

func TestTunnlerVariables(t *testing.T) {
	t.Parallel()
	operator, address := tunnlerOperator(t), newUser(t).newKey(t)
	for _, entry := range []string{"TUNNLER_SERVER_ADDRESS=" + address, "TUNNLER_ALLOWED_SERVICES=[]", "TUNNLER_LOG_LEVEL=loud"} {
		p := operator.withEnv(entry).start(t, "serve", "--listen", loopback(0))
		p.wantExit(t, 2)
		variable, _, _ := strings.Cut(entry, "=")
		wantText(t, p.output(), variable)
	}
	r := operator.withEnv(`TUNNLER_ALLOWED_SERVICES=["a", "b"]`, "TUNNLER_DOMAIN=relay.example.com", "HVYM_DOMAIN=localhost", "TUNNLER_DEBUG=true").
		serve(t, 0, "--allow", address)
	wantText(t, get(t, r.url+"/info").body, `["a","b"]`, "ws://localhost:")
	r.awaitOutput(t, "TUNNLER_DEBUG has no effect")
	newUser(t).fails(t, []string{"tunnel", "up", "--relay", r.url, "--expose", "a=http://" + serveHTTP(t, say("hello"))}, "--allow")
}
