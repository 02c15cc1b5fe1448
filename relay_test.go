package hvym_test

import (
	"context"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"testing"

	"go.uber.org/goleak"

	"heavymeta.art/hvym"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/server/access"
	"heavymeta.art/hvym/internal/server/tcpport"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/private/privaterelay"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

// TestMain fails if any test or example leaves a goroutine behind.
func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func errorOf[T any](_ T, err error) error { return err }

// A testRelay is a real relay in this process. It trusts loopback as a proxy,
// so a test can give its visitor any address in X-Forwarded-For.
type testRelay struct {
	*relay.Relay
	key      identity.Key
	address  string
	URL      string
	features []func(*relay.Relay)
}

func startRelay(features ...func(*relay.Relay)) *testRelay {
	r := &testRelay{key: identity.GenerateKey(), address: "127.0.0.1:0", features: features}
	r.start(access.Open{})
	return r
}

// start serves with the same key and port each time.
func (r *testRelay) start(admit relay.Access) {
	listener := must(net.Listen("tcp", r.address))
	r.address = listener.Addr().String()
	r.URL = "ws://" + r.address
	_, port, _ := net.SplitHostPort(r.address)
	running := relay.New(relay.Options{
		Key: r.key, PublicURL: &url.URL{Scheme: "http", Host: "localhost:" + port}, Access: admit, ResumeWindow: tunnel.DefaultResumeWindow,
		Ports: tcpport.New("127.0.0.1", 12000, 19999), TrustedProxies: []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8")},
	})
	privaterelay.Attach(running, nil)
	for _, attach := range r.features {
		attach(running)
	}
	r.Relay = running
	go func() { _ = running.Serve(listener) }()
}

// newConfig starts a relay for one test, and returns a Config with a fresh key.
func newConfig(t *testing.T, features ...func(*relay.Relay)) (hvym.Config, *testRelay) {
	t.Helper()
	r := startRelay(features...)
	t.Cleanup(func() { _ = r.Close() })
	return hvym.Config{Key: hvym.GenerateKey(), Relay: r.URL}, r
}

// dialURL connects to a URL's port on loopback, since not every resolver knows the names below localhost.
func dialURL(site string) net.Conn {
	return must(net.Dial("tcp", "127.0.0.1:"+must(url.Parse(site)).Port()))
}

// get visits site with the given header names and values.
func get(site string, header ...string) (status int, body string) {
	req := must(http.NewRequest(http.MethodGet, site, nil))
	for i := 0; i < len(header); i += 2 {
		req.Header.Set(header[i], header[i+1])
	}
	transport := &http.Transport{DisableKeepAlives: true, DialContext: func(context.Context, string, string) (net.Conn, error) { return dialURL(site), nil }}
	resp, err := transport.RoundTrip(req)
	if err != nil {
		panic(err)
	}
	defer resp.Body.Close()
	return resp.StatusCode, string(must(io.ReadAll(resp.Body)))
}

// visit returns the body at site.
func visit(site string) string {
	_, body := get(site)
	return body
}
