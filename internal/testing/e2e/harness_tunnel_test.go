package e2e

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"testing"

	"heavymeta.art/hvym/internal/agent/forward"
	"heavymeta.art/hvym/internal/agent/target"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/server/access"
	"heavymeta.art/hvym/internal/server/tcpport"
	"heavymeta.art/hvym/internal/testing/netsim"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/client"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

const (
	domain         = "relay.test"
	defaultService = "pintheon"
)

// testRelay is a relay in this process, with the domain relay.test.
type testRelay struct {
	*relay.Relay
	opts relay.Options
	addr string
	log  *transcript
}

// newRelay prepares a relay that does not listen yet. Unless opts says
// otherwise, it has a fresh key and admits anyone.
func newRelay(t *testing.T, opts relay.Options) *testRelay {
	t.Helper()
	r := &testRelay{addr: loopback(reservePorts(t, 1)), log: new(transcript)}
	opts.Key = identity.GenerateKey()
	opts.ResumeWindow = max(0, cmp.Or(opts.ResumeWindow, tunnel.DefaultResumeWindow))
	opts.PublicURL = &url.URL{Scheme: "http", Host: domain + ":" + portOf(r.addr)}
	opts.Logger = slog.New(slog.NewTextHandler(r.log, &slog.HandlerOptions{Level: slog.LevelDebug}))
	if opts.Access == nil {
		opts.Access = access.Open{}
	}
	r.opts = opts
	t.Cleanup(func() {
		if t.Failed() {
			log := r.log.String()
			t.Logf("the relay's log ends:\n%s", log[max(0, len(log)-2000):])
		}
	})
	return r
}

func startRelay(t *testing.T, opts relay.Options) *testRelay {
	t.Helper()
	r := newRelay(t, opts)
	r.start(t)
	return r
}

// start serves with the same key and port each time.
func (r *testRelay) start(t *testing.T) {
	t.Helper()
	running, listener := relay.New(r.opts), listen(t, r.addr)
	r.Relay = running
	go func() { _ = running.Serve(listener) }()
	t.Cleanup(func() { _ = running.Close() })
}

func (r *testRelay) stop() { _ = r.Close() }

// withPorts gives a relay n ports for TCP services.
func withPorts(t *testing.T, n int, opts relay.Options) relay.Options {
	t.Helper()
	first := reservePorts(t, n)
	opts.Ports = tcpport.New("127.0.0.1", first, first+n-1)
	return opts
}

// token mints a bearer token for this relay.
func (r *testRelay) token(t *testing.T, key identity.Key, req jwt.TunnelRequest) string {
	t.Helper()
	req.Audience = r.opts.Key.Address()
	token, err := jwt.MintTunnel(key, req)
	check(t, err)
	return token
}

// clientOptions describes a client with a fresh key whose default service is at spec.
func (r *testRelay) clientOptions(t *testing.T, spec string) client.Options {
	t.Helper()
	return client.Options{
		Relay:        relayURL(t, "http://"+r.addr),
		RelayAddress: r.opts.Key.Address(),
		Key:          identity.GenerateKey(),
		Services:     []client.Service{service(t, defaultService, spec)},
	}
}

// expose puts the service at spec online and returns its URL.
func (r *testRelay) expose(t *testing.T, spec string) string {
	t.Helper()
	return startClient(t, r.clientOptions(t, spec)).online(t)
}

// distant is clientOptions for a client that reaches the relay over a simulated network.
func (r *testRelay) distant(t *testing.T, spec string, path netsim.Options) (client.Options, *netsim.Forwarder) {
	t.Helper()
	network := startNetwork(t, r.addr, path)
	opts := r.clientOptions(t, spec)
	opts.Relay = relayURL(t, "http://"+network.Addr())
	return opts, network
}

// tunnelTo puts handler behind a relay and a client of its own, and returns the URL.
func tunnelTo(t *testing.T, handler http.HandlerFunc) string {
	t.Helper()
	return startRelay(t, relay.Options{}).expose(t, serveHTTP(t, handler))
}

func relayURL(t *testing.T, text string) client.RelayURL {
	t.Helper()
	u, err := client.ParseRelayURL(text)
	check(t, err)
	return u
}

func service(t *testing.T, name, spec string) client.Service {
	t.Helper()
	parsed, err := target.Parse(spec)
	check(t, err)
	return client.Service{Name: name, Backend: &forward.Config{Target: parsed}}
}

// forwarding returns the settings of the first service, for a test to change.
func forwarding(opts client.Options) *forward.Config {
	return opts.Services[0].Backend.(*forward.Config)
}

// testClient is a tunnel client in this process.
type testClient struct {
	*client.Client
	events journal[client.Event]
	drain  context.CancelFunc
	done   chan struct{}
	err    error // Run's result, once done is closed
}

func startClient(t *testing.T, opts client.Options) *testClient {
	t.Helper()
	c := &testClient{done: make(chan struct{})}
	opts.OnEvent = func(e client.Event) {
		if e.Kind != client.Request && e.Kind != client.Connect {
			c.events.add(e)
		}
	}
	opts.ResumeWindow = max(0, cmp.Or(opts.ResumeWindow, tunnel.DefaultResumeWindow))
	var err error
	c.Client, err = client.New(opts)
	check(t, err)
	var ctx context.Context
	ctx, c.drain = context.WithCancel(context.Background())
	go func() {
		c.err = c.Run(ctx)
		close(c.done)
	}()
	t.Cleanup(func() {
		c.kill()
		c.drain()
		if err := c.wait(t); t.Failed() {
			t.Logf("a client ended with %v after:%s", err, c.history())
		}
	})
	return c
}

func (c *testClient) kill() { _ = c.Close() }

// wait returns what Run returned.
func (c *testClient) wait(t *testing.T) error {
	t.Helper()
	receive(t, c.done, "the client to stop")
	return c.err
}

// refusal waits for the client to give up, and returns its reason.
func (c *testClient) refusal(t *testing.T) string {
	t.Helper()
	err := c.wait(t)
	if err == nil {
		t.Fatal("the client stopped without an error")
	}
	return err.Error()
}

// online waits for the default service to come online once more, and returns its URL.
func (c *testClient) online(t *testing.T) string {
	t.Helper()
	return c.serviceOnline(t, defaultService)
}

func (c *testClient) serviceOnline(t *testing.T, name string) string {
	t.Helper()
	return c.events.await(t, name+" to come online", func(e client.Event) bool {
		return e.Kind == client.Online && e.Service == name
	}).URL
}

func (c *testClient) await(t *testing.T, kind client.EventKind) client.Event {
	t.Helper()
	return c.events.await(t, "the event "+string(kind), func(e client.Event) bool { return e.Kind == kind })
}

func (c *testClient) count(kind client.EventKind) (n int) {
	for _, e := range c.events.all() {
		if e.Kind == kind {
			n++
		}
	}
	return n
}

// wantSteady fails if the client's first link did not last.
func (c *testClient) wantSteady(t *testing.T) {
	t.Helper()
	if c.count(client.Online) != 1 || c.count(client.Offline) != 0 {
		t.Errorf("the link did not last:%s", c.history())
	}
}

func (c *testClient) history() (lines string) {
	for _, e := range c.events.all() {
		lines += fmt.Sprintf("\n%s %s %v", e.Kind, e.Service, e.Err)
	}
	return lines
}
