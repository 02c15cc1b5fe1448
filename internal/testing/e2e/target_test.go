package e2e

import (
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"heavymeta.art/hvym/internal/testing/testneed"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

// devServer refuses foreign Host values, as Vite and Django do.
func devServer(w http.ResponseWriter, r *http.Request) {
	if name, _, _ := net.SplitHostPort(r.Host); name != "localhost" && name != "127.0.0.1" {
		http.Error(w, "blocked host", http.StatusForbidden)
		return
	}
	mirror(w, r)
}

func TestHostHeaderRewrite(t *testing.T) {
	t.Parallel()
	eachProtocol(t, func(t *testing.T, v visitor) {
		r := startRelay(t, relay.Options{})
		port := portOf(serveHTTP(t, devServer))
		v.get(t, r.expose(t, port)).wantStatus(t, http.StatusForbidden)

		for _, spec := range []string{port, "h2c://127.0.0.1:" + port} {
			opts := r.clientOptions(t, spec)
			forwarding(opts).HostHeader = "rewrite"
			site := startClient(t, opts).online(t)
			for range 3 {
				got := v.fetch(t, request(t, http.MethodPost, site+"/a%2Fb", strings.NewReader("body"))).seen(t)
				if got.Target != "/a%2Fb" || got.Body != "body" || got.Header.Get("X-Forwarded-Host") != hostOf(t, site) {
					t.Errorf("%s saw %+v", spec, got)
				}
			}
		}
	})
}

func TestBarePortFindsEitherLoopback(t *testing.T) {
	t.Parallel()
	for _, host := range []string{"127.0.0.1", "::1"} {
		t.Run(host, func(t *testing.T) {
			port := portOf(loopback(reservePorts(t, 1)))
			listener, err := net.Listen("tcp", net.JoinHostPort(host, port))
			if err != nil {
				testneed.Missing(t, "the loopback address "+host, "enable IPv6")
			}
			serveOn(t, listener, say(host))
			get(t, startRelay(t, relay.Options{}).expose(t, port)).want(t, http.StatusOK, host)
		})
	}
}

// serveSelfSigned starts an HTTPS service and returns its URL.
func serveSelfSigned(t *testing.T, handler http.HandlerFunc) string {
	t.Helper()
	server := httptest.NewUnstartedServer(handler)
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	t.Cleanup(server.Close)
	return server.URL
}

func TestSelfSignedTargetNeedsConsent(t *testing.T) {
	t.Parallel()
	r := startRelay(t, relay.Options{})
	opts := r.clientOptions(t, serveSelfSigned(t, say("secure")))
	get(t, startClient(t, opts).online(t)).wantStatus(t, http.StatusBadGateway)

	opts = r.clientOptions(t, serveSelfSigned(t, say("secure")))
	forwarding(opts).Insecure = true
	get(t, startClient(t, opts).online(t)).want(t, http.StatusOK, "secure")
}

func TestVisitorCannotChooseAnotherTarget(t *testing.T) {
	t.Parallel()
	private := serveHTTP(t, func(http.ResponseWriter, *http.Request) { t.Error("a service that was not exposed was reached") })
	site := tunnelTo(t, say("public"))
	name, _, _ := strings.Cut(hostOf(t, site), ":")
	get(t, site, "Host", name+":"+portOf(private)).want(t, http.StatusOK, "public")
	for _, line := range []string{"GET http://" + private + "/ HTTP/1.1", "CONNECT " + private + " HTTP/1.1"} {
		conn := dial(t, site)
		conn.ask(t, line)
		conn.reply(t)
	}
}
