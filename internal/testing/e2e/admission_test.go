package e2e

import (
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/server/access"
	"heavymeta.art/hvym/internal/testing/netsim"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/client"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

// asBearer makes opts use a token of its key in place of the key.
func (r *testRelay) asBearer(t *testing.T, opts client.Options, req jwt.TunnelRequest) client.Options {
	t.Helper()
	opts.Token, opts.Key = r.token(t, opts.Key, req), identity.Key{}
	return opts
}

func TestOnlyAllowedKeysGetIn(t *testing.T) {
	t.Parallel()
	member := identity.GenerateKey()
	r := startRelay(t, relay.Options{Access: access.NewList(member.Address())})
	opts, network := r.distant(t, serveHTTP(t, say("hello")), netsim.Options{})
	wantText(t, startClient(t, opts).refusal(t), opts.Key.Address().String(), "allow")
	if n := network.Accepted(); n != 1 {
		t.Errorf("a refused client tried %d times", n)
	}
	opts.Key = member
	get(t, startClient(t, opts).online(t)).want(t, http.StatusOK, "hello")
}

func TestClientRefusesARelayWithAnotherAddress(t *testing.T) {
	t.Parallel()
	opts := startRelay(t, relay.Options{}).clientOptions(t, serveHTTP(t, say("hello")))
	opts.RelayAddress = identity.GenerateKey().Address()
	wantText(t, startClient(t, opts).refusal(t), opts.RelayAddress.String())
}

func TestWrongClockIsNamed(t *testing.T) {
	t.Parallel()
	anHour := regexp.MustCompile(`\b(1h|59m|60m|1 hour)`)
	for direction, skew := range map[string]time.Duration{"ahead": time.Hour, "behind": -time.Hour} {
		t.Run(direction, func(t *testing.T) {
			opts := startRelay(t, relay.Options{}).clientOptions(t, serveHTTP(t, say("hello")))
			opts.Now = func() time.Time { return time.Now().Add(skew) }
			reason := startClient(t, opts).refusal(t)
			wantText(t, reason, "clock", direction)
			if !anHour.MatchString(reason) {
				t.Errorf("no difference in %q", reason)
			}
		})
	}
}

func TestTokenIsRenewedInPlace(t *testing.T) {
	t.Parallel()
	const ttl = 3 * time.Second
	r := startRelay(t, relay.Options{})
	release := make(chan struct{})
	opts, network := r.distant(t, serveHTTP(t, halves(release)), netsim.Options{})
	opts.TokenTTL = ttl
	c := startClient(t, opts)
	body := newVisitor(t).download(t, c.online(t))

	// The end of a link that is not renewed shows that the relay enforces expiry at all.
	bearer := startClient(t, r.asBearer(t, r.clientOptions(t, serveHTTP(t, halves(nil))),
		jwt.TunnelRequest{Services: []string{defaultService}, TTL: 2 * ttl}))
	site := bearer.online(t)
	doomed := newVisitor(t).download(t, site)
	wantText(t, bearer.refusal(t), "expired")
	wantBroken(t, doomed)
	newVisitor(t).awaitStatus(t, site, http.StatusServiceUnavailable)

	close(release)
	expectRest(t, body, "firstsecond")
	c.wantSteady(t)

	network.Cut()
	get(t, c.online(t)+"/ping").want(t, http.StatusOK, "pong")
}

func TestOnlyServicesThatTheTokenNamesAreBound(t *testing.T) {
	t.Parallel()
	r := startRelay(t, relay.Options{})
	key := identity.GenerateKey()
	link := r.bareLink(t, r.token(t, key, jwt.TunnelRequest{Services: []string{"api"}}))
	for name, want := range map[string]string{
		"api": tunnel.Bound, defaultService: tunnel.Unbound, "api2": tunnel.Unbound, "API": tunnel.Unbound, "": tunnel.Unbound,
	} {
		if got := bind(t, link, name); got.Type != want {
			t.Errorf("binding %q: %+v, want %s", name, got, want)
		}
	}
	get(t, "http://"+r.addr, "Host", key.Address().String()+"."+domain).wantStatus(t, http.StatusServiceUnavailable)
}

func TestBadTokensAreRefusedBeforeTheUpgrade(t *testing.T) {
	t.Parallel()
	key := identity.GenerateKey()
	r := startRelay(t, relay.Options{Access: access.NewList(key.Address())})
	with := func(claim, value string) string {
		return r.token(t, key, jwt.TunnelRequest{Claims: []jwt.Claim{{Name: claim, Value: []byte(value)}}})
	}
	good, strangers := r.token(t, key, jwt.TunnelRequest{}), r.token(t, identity.GenerateKey(), jwt.TunnelRequest{})
	for name, c := range map[string]struct {
		token  string
		status int
	}{
		"good":          {good, http.StatusSwitchingProtocols},
		"none":          {"", http.StatusUnauthorized},
		"forged":        {good[:strings.LastIndex(good, ".")] + strangers[strings.LastIndex(strangers, "."):], http.StatusUnauthorized},
		"expired":       {r.token(t, key, jwt.TunnelRequest{Now: time.Now().Add(-time.Minute), TTL: 50 * time.Second}), http.StatusUnauthorized},
		"another relay": {newRelay(t, relay.Options{}).token(t, key, jwt.TunnelRequest{}), http.StatusUnauthorized},
		"challenge":     {with("challenge", `"abc"`), http.StatusUnauthorized},
		"caveats":       {with("caveats", `{"moon":"full"}`), http.StatusUnauthorized},
		"broken cnf":    {with("cnf", `{}`), http.StatusUnauthorized},
		"stranger":      {strangers, http.StatusForbidden},
	} {
		if _, status := r.upgrade(t, c.token); status != c.status {
			t.Errorf("%s: got %d, want %d", name, status, c.status)
		}
	}
}

func TestCapturedTokenIsUseless(t *testing.T) {
	t.Parallel()
	r := startRelay(t, relay.Options{})
	captured := make(chan string, 64)
	opts := r.clientOptions(t, serveHTTP(t, say("hello")))
	opts.Relay = relayURL(t, "http://"+serveHTTP(t, func(w http.ResponseWriter, req *http.Request) {
		captured <- strings.TrimPrefix(req.Header.Get("Authorization"), "Bearer ")
		w.WriteHeader(http.StatusBadGateway)
	}))
	startClient(t, opts)

	link := r.bareLink(t, receive(t, captured, "the client's token"))
	if got := bind(t, link, defaultService); got.Type != "" {
		t.Fatalf("the relay answered %+v", got)
	}
	wantText(t, link.Err().Error(), "cnf")
	eventually(t, func() error {
		if counts := r.Stats().Handshakes; counts["proof"] == 0 {
			return fmt.Errorf("the failed proof is not among %v", counts)
		}
		return nil
	})
}

func TestBearerTokenNeverDisplacesAKeyHolder(t *testing.T) {
	t.Parallel()
	r := startRelay(t, relay.Options{})
	opts := r.clientOptions(t, serveHTTP(t, say("owner")))
	bearerOpts := r.asBearer(t, opts, jwt.TunnelRequest{Services: []string{defaultService}, TTL: time.Hour})
	bearerOpts.Services = []client.Service{service(t, defaultService, serveHTTP(t, say("bearer")))}
	early := startClient(t, bearerOpts)
	site := early.online(t)
	get(t, site).want(t, http.StatusOK, "bearer")

	owner := startClient(t, opts)
	owner.online(t)
	early.await(t, client.Replaced)

	startClient(t, bearerOpts).refusal(t)
	get(t, site).want(t, http.StatusOK, "owner")
	owner.wantSteady(t)
}
