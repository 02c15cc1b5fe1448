package e2e

import (
	"context"
	"net"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/testing/netsim"
	"heavymeta.art/hvym/internal/tunnel/client"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

func TestHostMatchesInAnyCaseAndWithAnyPort(t *testing.T) {
	t.Parallel()
	eachProtocol(t, func(t *testing.T, v visitor) {
		site := tunnelTo(t, mirror)
		name, port, _ := strings.Cut(hostOf(t, site), ":")
		for _, host := range []string{name, strings.ToUpper(name), name + ":443", strings.ToUpper(name) + ":" + port, name + "."} {
			if got := v.get(t, site, "Host", host).seen(t).Host; got != host {
				t.Errorf("the service saw the host %q, want %q", got, host)
			}
		}
	})
}

func TestOneConnectionReachesSeveralTunnels(t *testing.T) {
	t.Parallel()
	r := startRelay(t, relay.Options{})
	hosts := map[string]string{}
	for _, name := range []string{"one", "two"} {
		hosts[name] = hostOf(t, r.expose(t, serveHTTP(t, say(name))))
	}
	for name, protocols := range map[string]*http.Protocols{"HTTP1": nil, "HTTP2": onlyH2C()} {
		var dials atomic.Int32
		v := visitorWith(t, &http.Transport{
			Protocols:       protocols,
			MaxConnsPerHost: 1,
			DialContext: func(ctx context.Context, network, addr string) (net.Conn, error) {
				dials.Add(1)
				return dialLoopback(ctx, network, addr)
			},
		})
		for _, tunnel := range []string{"one", "two", "one", "two"} {
			v.get(t, "http://"+r.addr, "Host", hosts[tunnel]).want(t, http.StatusOK, tunnel)
		}
		if dials.Load() != 1 {
			t.Errorf("%s took %d connections", name, dials.Load())
		}
	}
}

func TestRelayAnswersOnItsOwnHosts(t *testing.T) {
	t.Parallel()
	r := startRelay(t, relay.Options{})
	address := r.opts.Key.Address().String()
	for _, host := range []string{domain, address + "." + domain, r.addr, "unrelated.test", "not" + domain} {
		get(t, "http://"+r.addr+"/health", "Host", host).wantStatus(t, http.StatusOK)
		wantText(t, get(t, "http://"+r.addr+"/info", "Host", host).body, address)
	}
}

func TestOutagesSayWhatIsDown(t *testing.T) {
	t.Parallel()
	eachProtocol(t, func(t *testing.T, v visitor) {
		wantPage := func(got reply, status int, words ...string) {
			t.Helper()
			got.wantStatus(t, status)
			wantText(t, got.body, words...)
			if len(got.body) > 4<<10 {
				t.Errorf("the %d page has %d bytes", status, len(got.body))
			}
		}
		r := startRelay(t, relay.Options{})
		local := loopback(reservePorts(t, 1))
		c := startClient(t, r.clientOptions(t, local))
		site := c.online(t)
		wantPage(v.get(t, site), http.StatusBadGateway, "service")
		wantPage(v.fetch(t, request(t, http.MethodPost, site, strings.NewReader("hook"))), http.StatusBadGateway, "service")

		serveOn(t, listen(t, local), say("up"))
		v.get(t, site).want(t, http.StatusOK, "up")

		c.kill()
		wantPage(v.awaitStatus(t, site, http.StatusServiceUnavailable), http.StatusServiceUnavailable, "offline")

		// A restarted relay has never seen its clients, and must not answer 404 for them.
		stranger := identity.GenerateKey().Address().String()
		for _, label := range []string{stranger, stranger[:32] + "--api"} {
			wantPage(v.get(t, site, "Host", label+"."+domain), http.StatusServiceUnavailable, "offline")
		}
		for _, label := range []string{"nobody", stranger[:55], "www." + stranger} {
			wantPage(v.get(t, site+"/health", "Host", label+"."+domain), http.StatusNotFound, "tunnel")
		}
	})
}

func TestServiceThatSpeaksNoHTTPIsABadGateway(t *testing.T) {
	t.Parallel()
	r := startRelay(t, relay.Options{})
	for _, answer := range []string{"", "SSH-2.0-other\r\n", "HTTP/1.1 200 OK\r\nX-Cut: sho"} {
		site := r.expose(t, serveTCP(t, func(conn *net.TCPConn) { _, _ = conn.Write([]byte(answer)) }))
		get(t, site).wantStatus(t, http.StatusBadGateway)
	}
}

func TestSeveralServicesShareOneLink(t *testing.T) {
	t.Parallel()
	r := startRelay(t, withPorts(t, 1, relay.Options{}))
	opts, network := r.distant(t, serveHTTP(t, say("main")), netsim.Options{})
	long := strings.Repeat("x", 29)
	opts.Services = append(opts.Services,
		service(t, "my-api", "http://"+serveHTTP(t, say("my-api"))),
		service(t, long, serveHTTP(t, say(long))),
		service(t, "db", "tcp://"+serveTCP(t, echo)))
	c := startClient(t, opts)

	address := strings.ToLower(opts.Key.Address().String())
	for name, want := range map[string]struct{ label, body string }{
		defaultService: {address, "main"},
		"my-api":       {address[:32] + "--my-api", "my-api"},
		long:           {address[:32] + "--" + long, long},
	} {
		site := c.serviceOnline(t, name)
		if wantURL := "http://" + want.label + "." + r.opts.PublicURL.Host; site != wantURL {
			t.Errorf("%s is at %s, want %s", name, site, wantURL)
		}
		get(t, site).want(t, http.StatusOK, want.body)
	}
	dial(t, c.serviceOnline(t, "db")).wantEcho(t, "raw")
	if n := network.Accepted(); n != 1 {
		t.Errorf("the client made %d connections", n)
	}
}

func TestOneKeyRunsSeveralClients(t *testing.T) {
	t.Parallel()
	r := startRelay(t, relay.Options{})
	opts := r.clientOptions(t, serveHTTP(t, say("main")))
	first := startClient(t, opts)
	site := first.online(t)

	opts.Services = []client.Service{service(t, "api", serveHTTP(t, say("api")))}
	get(t, startClient(t, opts).serviceOnline(t, "api")).want(t, http.StatusOK, "api")
	get(t, site).want(t, http.StatusOK, "main")
	first.wantSteady(t)
}
