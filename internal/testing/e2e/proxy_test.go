package e2e

import (
	"crypto/x509"
	"encoding/base64"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"testing"

	"heavymeta.art/hvym/internal/tunnel/client"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

const proxyPassword = "s3cret p@ss"

// startProxy runs a CONNECT proxy, the only thing that knows where relay.test
// is, and returns its URL with a password in it.
func startProxy(t *testing.T, password string) *url.URL {
	t.Helper()
	credentials := "Basic " + base64.StdEncoding.EncodeToString([]byte("me:"+proxyPassword))
	addr := serveHTTP(t, func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Proxy-Authorization") != credentials {
			w.WriteHeader(http.StatusProxyAuthRequired)
			return
		}
		if r.Method != http.MethodConnect || !strings.HasPrefix(r.Host, domain+":") {
			w.WriteHeader(http.StatusForbidden)
			return
		}
		far, err := dialLoopback(r.Context(), "tcp", r.Host)
		if err != nil {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		defer func() { _ = far.Close() }()
		near, buffered, err := http.NewResponseController(w).Hijack()
		if err != nil {
			return
		}
		_, _ = io.WriteString(near, "HTTP/1.1 200 Connection established\r\n\r\n")
		go func() {
			_, _ = io.Copy(near, far)
			_ = near.Close()
		}()
		_, _ = io.Copy(far, buffered)
	})
	return &url.URL{Scheme: "http", Host: addr, User: url.UserPassword("me", password)}
}

func TestProxyFromTheEnvironment(t *testing.T) {
	t.Parallel()
	r := startRelay(t, relay.Options{})
	args := []string{"--port", portOf(serveHTTP(t, say("hello"))), "--relay", r.opts.PublicURL.String()}
	behind := func(proxy *url.URL) user {
		return newUser(t).withEnv("HTTPS_PROXY="+proxy.String(), "HTTP_PROXY="+proxy.String())
	}
	up := behind(startProxy(t, proxyPassword)).up(t, args...)
	get(t, up.online(t, defaultService)).want(t, http.StatusOK, "hello")

	// This relay speaks no TLS, but a 407 can only have come through HTTPS_PROXY.
	args[3] = "wss://" + r.opts.PublicURL.Host
	refused := newUser(t).withEnv("HTTPS_PROXY="+startProxy(t, "mistyped").String()).up(t, args...)
	refused.wantExit(t, 1)
	wantText(t, refused.output(), "proxy", "407")
	if output := up.output() + refused.output(); strings.Contains(output, "mistyped") || strings.Contains(output, "s3cret") {
		t.Errorf("the proxy's password was printed:\n%s", output)
	}
}

// The usual deployment: something else ends TLS and passes everything to the relay.
func TestRelayBehindATLSProxy(t *testing.T) {
	t.Parallel()
	r := startRelay(t, relay.Options{})
	front := httptest.NewUnstartedServer(httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: r.addr}))
	front.Config.ErrorLog = log.New(io.Discard, "", 0)
	front.StartTLS()
	t.Cleanup(front.Close)
	opts := r.clientOptions(t, serveHTTP(t, say("hello")))
	opts.Relay = relayURL(t, front.URL)
	wantText(t, startClient(t, opts).refusal(t), "certificate")

	opts.RootCAs = x509.NewCertPool()
	opts.RootCAs.AddCert(front.Certificate())
	site := startClient(t, opts).online(t)
	visitor{front.Client()}.get(t, front.URL, "Host", hostOf(t, site)).want(t, http.StatusOK, "hello")
}

func TestProxyRefusalsAreClear(t *testing.T) {
	t.Parallel()
	behind := func(t *testing.T, answer string) *testClient {
		r := newRelay(t, relay.Options{})
		opts := r.clientOptions(t, serveHTTP(t, say("hello")))
		opts.Relay = relayURL(t, r.opts.PublicURL.String())
		proxy := &url.URL{Scheme: "http", Host: serveTCP(t, beginReply(answer))}
		opts.Proxy = func(*url.URL) (*url.URL, error) { return proxy, nil }
		return startClient(t, opts)
	}
	// A status line with no reason phrase makes gorilla/websocket's own proxy code panic.
	wantText(t, behind(t, "HTTP/1.1 407\r\n\r\n").refusal(t), "proxy", "407")
	wantText(t, behind(t, "HTTP/1.1 403 Forbidden\r\n\r\n").refusal(t), "proxy", "403")
	for _, passing := range []string{"HTTP/1.1 502 Bad Gateway\r\n\r\n", "nonsense\r\n\r\n"} {
		wantText(t, behind(t, passing).await(t, client.Retrying).Err.Error(), "proxy")
	}
}
