package e2e

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"os"
	"strings"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/server/usage"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/client"
	"heavymeta.art/hvym/internal/tunnel/mux"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

func TestHandshakesCountForAnAddressOrItsNetwork(t *testing.T) {
	t.Parallel()
	r := startRelay(t, relay.Options{
		Limits: relay.Limits{HandshakesPerMinute: 2}, TrustedProxies: []netip.Prefix{netip.MustParsePrefix("127.0.0.1/32")},
	})
	v := newVisitor(t)
	// The addresses are only stated. An attempt within the limit fails for being no WebSocket.
	for pattern, allowed := range map[string]int{"2001:db8::%d": 2, "2001:db8:1:%d::1": 100, "192.0.2.%d": 100} {
		for i := range 100 {
			want := http.StatusTooManyRequests
			if i < allowed {
				want = http.StatusBadRequest
			}
			v.get(t, "http://"+r.addr+tunnel.ConnectPath, "X-Forwarded-For", fmt.Sprintf(pattern, i)).wantStatus(t, want)
		}
	}
}

func TestLinksHoldTheirLimitAndComeBack(t *testing.T) {
	t.Parallel()
	const limit = 3
	for name, limits := range map[string]relay.Limits{"all": {Links: limit}, "key": {LinksPerKey: limit}, "source": {LinksPerSource: limit}} {
		t.Run(name, func(t *testing.T) {
			r := startRelay(t, relay.Options{Limits: limits})
			opts, results := r.clientOptions(t, "1"), make(chan *client.Link, 10*limit)
			for range 2 { // refusals must leave the count as it was
				for range cap(results) {
					go func() { link, _ := client.Dial(t.Context(), opts); results <- link }()
				}
				var admitted []*client.Link
				for range cap(results) {
					if link := receive(t, results, "a link or a refusal"); link != nil {
						admitted = append(admitted, link)
					}
				}
				if len(admitted) != limit {
					t.Errorf("%d links were admitted", len(admitted))
				}
				for _, link := range admitted {
					_ = link.Close()
				}
				r.awaitNoLinks(t)
			}
		})
	}
}

func (r *testRelay) awaitNoLinks(t *testing.T) {
	t.Helper()
	eventually(t, func() error {
		if n := r.Stats().Links; n > 0 {
			return fmt.Errorf("%d links are left", n)
		}
		return nil
	})
}

func TestAFullRelayAdmitsItsAdmin(t *testing.T) {
	t.Parallel()
	admin := identity.GenerateKey()
	r := startRelay(t, relay.Options{Limits: relay.Limits{Links: 1}, IsAdmin: func(a identity.Address) bool { return a == admin.Address() }})
	r.expose(t, serveHTTP(t, mirror))
	if _, status := r.upgrade(t, r.token(t, identity.GenerateKey(), jwt.TunnelRequest{})); status != http.StatusServiceUnavailable {
		t.Errorf("a second key got %d", status)
	}
	if m := bind(t, r.bareLink(t, r.token(t, admin, jwt.TunnelRequest{})), defaultService); m.Type != tunnel.Bound {
		t.Errorf("the admin got %+v", m)
	}
}

func TestAKeyHas32Services(t *testing.T) {
	t.Parallel()
	r, services := startRelay(t, relay.Options{}), make([]string, 150)
	for i := range services {
		services[i] = fmt.Sprint("s", i)
	}
	token := r.token(t, identity.GenerateKey(), jwt.TunnelRequest{Services: services})
	links := []*mux.Link{r.bareLink(t, token), r.bareLink(t, token)}
	for i, name := range services {
		if m := bind(t, links[i%2], name); (m.Type == tunnel.Bound) != (i < 32) || (m.Code == tunnel.CodeLimit) == (i < 32) {
			t.Fatalf("service %d got %+v", i, m)
		}
	}
	if m := bind(t, r.bareLink(t, token), services[0]); m.Type != tunnel.Bound {
		t.Errorf("a takeover at the limit got %+v", m)
	}
}

func TestALinkMaySendABurstOfMessages(t *testing.T) {
	t.Parallel()
	r := startRelay(t, relay.Options{})
	for count, want := range map[int]string{200 + 32: tunnel.Bound, 2000: ""} {
		link := r.bareLink(t, r.token(t, identity.GenerateKey(), jwt.TunnelRequest{}))
		for range count - 1 {
			_ = link.Send(tunnel.Message{Type: "novel"})
		}
		_ = link.Send(tunnel.Message{Type: tunnel.Bind, Service: defaultService, Kind: tunnel.HTTP})
		receive(t, link.Messages(), "the welcome")
		got := receive(t, link.Messages(), "the answer")
		if closed, _ := errors.AsType[*mux.CloseError](link.Err()); got.Type != want || want == "" && (closed == nil || closed.Code != tunnel.CodeLimit) {
			t.Errorf("%d messages got %q, and the link's error is %v", count, got.Type, link.Err())
		}
	}
}

func TestTCPVisitorsBeyondALimitAreReset(t *testing.T) {
	t.Parallel()
	for _, limits := range []relay.Limits{{StreamsPerLink: 3}, {StreamsPerVisitor: 3}} {
		site := startRelay(t, withPorts(t, 1, relay.Options{Limits: limits})).expose(t, "tcp://"+serveTCP(t, echo))
		held := []wire{dial(t, site), dial(t, site), dial(t, site)}
		for _, conn := range held {
			conn.wantEcho(t, "before")
		}
		for range 50 {
			conn, err := dialLoopback(t.Context(), "tcp", hostOf(t, site))
			if err == nil {
				check(t, conn.SetDeadline(time.Now().Add(patience)))
				_, err = conn.Read(make([]byte, 1))
				_ = conn.Close()
			}
			if failed, ok := errors.AsType[net.Error](err); !ok || failed.Timeout() {
				t.Fatalf("%+v: a further visitor got %v", limits, err)
			}
		}
		for _, conn := range held {
			conn.wantEcho(t, "after")
		}
	}
}

func TestHeadersHave128KiB(t *testing.T) {
	t.Parallel()
	site := tunnelTo(t, say("hello"))
	head := "GET / HTTP/1.1\r\nHost: " + hostOf(t, site) + "\r\nPad: "
	for size, want := range map[int]int{128 << 10: 200, 136<<10 + 1: 431, 8 << 20: 431} {
		conn := dial(t, site)
		go func() { _, _ = io.WriteString(conn, head+strings.Repeat("x", size-len(head)-4)+"\r\n\r\n") }()
		conn.reply(t).wantStatus(t, want)
	}
	v := newHTTP2Visitor(t)
	v.get(t, site, "Pad", strings.Repeat("x", 127<<10)).want(t, 200, "hello")
	if got, err := v.try(request(t, "GET", site, nil, "Pad", strings.Repeat("x", 1<<20))); err == nil {
		got.wantStatus(t, 431)
	}
}

func TestAVisitorWhoIsSlowButSteadyIsKept(t *testing.T) {
	t.Parallel()
	const stall, pieces = 2 * time.Second, 12
	site := startRelay(t, relay.Options{Limits: relay.Limits{StallTimeout: stall}}).expose(t, serveHTTP(t, mirror))
	// A machine that pauses makes the visitor stall in earnest, and that try shows nothing.
	for range 10 {
		moments := []time.Time{time.Now()}
		conn := dial(t, site)
		conn.ask(t, "POST / HTTP/1.1", fmt.Sprint("Content-Length: ", pieces))
		for range pieces {
			time.Sleep(stall / (pieces - 2))
			_, _ = io.WriteString(conn, "x") // a failure shows in the reply
			moments = append(moments, time.Now())
		}
		got, err := readReply(http.ReadResponse(conn.in, nil)) //nolint:bodyclose // readReply closes it
		if err == nil && got.status == http.StatusOK && len(got.seen(t).Body) == pieces {
			return
		}
		var longest time.Duration
		for i, next := range append(moments[1:], time.Now()) {
			longest = max(longest, next.Sub(moments[i]))
		}
		if longest < stall/2 {
			t.Fatalf("with no pause over %v, the visitor got %d %q (%v)", longest, got.status, got.body, err)
		}
	}
	t.Fatal("the machine paused in every try")
}

func TestRequestsPassInBurstsOfTwiceTheRate(t *testing.T) {
	t.Parallel()
	site, v := startRelay(t, metered(t, usage.Limits{RequestsPerSecond: 5})).expose(t, serveHTTP(t, say("hello"))), newVisitor(t)
	started, passed := time.Now(), 0
	for i := range 300 {
		if got := v.get(t, site); got.status == http.StatusOK {
			passed++
		} else if got.wantReason(t, http.StatusTooManyRequests, "rate_limited"); i < 10 {
			t.Fatalf("request %d of the burst was refused", i)
		}
	}
	if took := time.Since(started); float64(passed) > 10+5*took.Seconds() {
		t.Errorf("%d requests passed in %v", passed, took)
	}
	v.awaitStatus(t, site, http.StatusOK)
}

func TestAQuotaPassesWhatFitsAndCutsTheRest(t *testing.T) {
	t.Parallel()
	const quota = 1 << 20
	r := startRelay(t, withPorts(t, 1, metered(t, usage.Limits{BytesPerMonth: quota})))
	conn := dial(t, r.expose(t, "tcp://"+serveTCP(t, echo)))
	for range 511 { // both directions count
		conn.wantEcho(t, strings.Repeat("x", 1<<10))
	}
	check(t, conn.SetDeadline(time.Now().Add(patience)))
	go func() { _, _ = io.Copy(io.Discard, conn.in) }()
	if n, err := io.Copy(conn.TCPConn, noise(256<<20)); err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("%d bytes beyond the quota were sent, then %v", n, err)
	}
}

func TestAFleetRefusesAURLThatItsListCannotHold(t *testing.T) {
	t.Parallel()
	p := newUser(t).start(t, "serve", "--store", "redis://"+loopback(reservePorts(t, 1)), "--advertise", strings.Repeat("a.", 100)+"test")
	p.wantExit(t, 2)
	wantText(t, p.output(), "at most 200 characters")
}
