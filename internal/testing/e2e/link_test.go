package e2e

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/testing/netsim"
	"heavymeta.art/hvym/internal/tunnel/client"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

// silence is how long a link in these tests may deliver nothing.
const silence = 2 * time.Second

func TestClientWaitsForTheRelayAndOutlivesIt(t *testing.T) {
	t.Parallel()
	r := newRelay(t, relay.Options{})
	c := startClient(t, r.clientOptions(t, serveHTTP(t, say("hello"))))
	c.await(t, client.Retrying)
	r.start(t)
	site := c.online(t)
	get(t, site).want(t, http.StatusOK, "hello")

	for _, stop := range []func(){r.stop, func() { check(t, r.Shutdown(t.Context())) }} {
		stop()
		r.start(t)
		if again := c.online(t); again != site {
			t.Fatalf("the URL changed from %s to %s", site, again)
		}
		get(t, site).want(t, http.StatusOK, "hello")
	}
}

func TestRetriesBackOffWithJitter(t *testing.T) {
	t.Parallel()
	const clients, attempts = 8, 5
	r := newRelay(t, relay.Options{})
	logs := make([]journal[time.Time], clients)
	for i := range logs {
		opts := r.clientOptions(t, serveHTTP(t, say("hello")))
		opts.Relay = relayURL(t, "http://"+serveTCP(t, func(*net.TCPConn) { logs[i].add(time.Now()) }))
		startClient(t, opts)
	}
	var first, last time.Duration
	var lastGaps []time.Duration
	for i := range logs {
		var at [attempts]time.Time
		for n := range at {
			at[n] = logs[i].await(t, "another attempt", func(time.Time) bool { return true })
		}
		gap := at[attempts-1].Sub(at[attempts-2])
		first, last, lastGaps = first+at[1].Sub(at[0]), last+gap, append(lastGaps, gap)
	}
	if last < 2*first {
		t.Errorf("the mean wait went from %v to only %v", first/clients, last/clients)
	}
	if slices.Max(lastGaps)-slices.Min(lastGaps) < last/clients/20 {
		t.Errorf("clients retry in step: %v", lastGaps)
	}
}

// nginx or a CDN answers for a relay that is down or busy.
func TestClientRetriesPassingErrors(t *testing.T) {
	t.Parallel()
	for _, status := range []int{http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusTooManyRequests} {
		t.Run(fmt.Sprint(status), func(t *testing.T) {
			t.Parallel()
			asked := make(chan struct{}, 64)
			opts := newRelay(t, relay.Options{}).clientOptions(t, serveHTTP(t, say("hello")))
			opts.Relay = relayURL(t, "http://"+serveHTTP(t, func(w http.ResponseWriter, _ *http.Request) {
				w.WriteHeader(status)
				asked <- struct{}{}
			}))
			startClient(t, opts)
			receive(t, asked, "an attempt")
			receive(t, asked, "a second attempt")
		})
	}
}

func TestBothEndsNoticeASilentLink(t *testing.T) {
	t.Parallel()
	if limit := relay.DefaultLimits().Silence; limit > 35*time.Second {
		t.Errorf("a default of %v leaves no room to notice within 45 s", limit)
	}
	r := startRelay(t, relay.Options{Limits: relay.Limits{Silence: silence}, ResumeWindow: shortWindow})
	opts, network := r.distant(t, serveHTTP(t, halves(nil)), netsim.Options{})
	opts.Silence, opts.HandshakeTimeout, opts.ResumeWindow = silence, silence, shortWindow
	c := startClient(t, opts)
	site := c.online(t)
	v := newVisitor(t)
	stream := v.download(t, site)

	network.Blackhole()
	c.await(t, client.Offline)
	wantBroken(t, stream)
	v.awaitStatus(t, site, http.StatusServiceUnavailable)

	network.SilenceAfter(netsim.Never)
	v.get(t, c.online(t)+"/ping").want(t, http.StatusOK, "pong")
}

func TestNewClientReplacesAFrozenLink(t *testing.T) {
	t.Parallel()
	r := startRelay(t, relay.Options{})
	opts, network := r.distant(t, serveHTTP(t, endless), netsim.Options{})
	old := startClient(t, opts)
	site := old.online(t)
	// With data under way in both directions, a write to the old link can block.
	v := newVisitor(t)
	stream := v.download(t, site)
	network.Freeze()
	upload := request(t, http.MethodPut, site, noise(1<<30))
	go func() { _, _ = v.try(upload) }()

	fresh := r.clientOptions(t, serveHTTP(t, say("new")))
	fresh.Key = opts.Key
	began := time.Now()
	c := startClient(t, fresh)
	c.online(t)
	v.get(t, site).want(t, http.StatusOK, "new")
	if took := time.Since(began); took > prompt {
		t.Errorf("the takeover took %v", took)
	}

	old.kill()
	_ = old.wait(t)
	network.Cut()
	wantBroken(t, stream)
	for range 20 {
		v.get(t, site).want(t, http.StatusOK, "new")
	}
	c.wantSteady(t)
}

func TestNewestClientWinsOnce(t *testing.T) {
	t.Parallel()
	r := startRelay(t, relay.Options{})
	opts := r.clientOptions(t, serveHTTP(t, say("old")))
	old := startClient(t, opts)
	site := old.online(t)
	v := newVisitor(t)
	v.get(t, site).want(t, http.StatusOK, "old")

	opts.Services = []client.Service{service(t, defaultService, serveHTTP(t, say("new")))}
	c := startClient(t, opts)
	c.online(t)
	v.get(t, site).want(t, http.StatusOK, "new")
	old.await(t, client.Replaced)
	_ = old.wait(t)
	v.get(t, site).want(t, http.StatusOK, "new")
	c.wantSteady(t)
}

func TestReplacedServiceStaysOffAfterAReconnect(t *testing.T) {
	t.Parallel()
	r := startRelay(t, relay.Options{})
	opts, network := r.distant(t, serveHTTP(t, say("old")), netsim.Options{})
	opts.Services = append(opts.Services, service(t, "api", serveHTTP(t, say("api"))))
	old := startClient(t, opts)
	site, api := old.online(t), old.serviceOnline(t, "api")

	fresh := r.clientOptions(t, serveHTTP(t, say("new")))
	fresh.Key = opts.Key
	c := startClient(t, fresh)
	c.online(t)
	old.await(t, client.Replaced)
	get(t, api).want(t, http.StatusOK, "api")

	network.Cut()
	old.serviceOnline(t, "api")
	get(t, api).want(t, http.StatusOK, "api")
	get(t, site).want(t, http.StatusOK, "new")
	c.wantSteady(t)
}

func TestSilenceAtAnyStepOfTheHandshakeIsRetried(t *testing.T) {
	t.Parallel()
	const steps = 12
	r := startRelay(t, relay.Options{})
	local := serveHTTP(t, say("hello"))
	opts, network := r.distant(t, local, netsim.Options{})
	startClient(t, opts).online(t)
	_, whole := network.Carried()

	// The first pings and pongs may come before the handshake's last message, or after it.
	const pings = 500
	offsets := []int64{0, 1, whole - pings, whole - pings/2, whole - pings/4}
	for step := int64(1); step < steps; step++ {
		offsets = append(offsets, whole*step/steps)
	}
	var clients []*testClient
	var networks []*netsim.Forwarder
	for _, offset := range offsets {
		opts, network := r.distant(t, local, netsim.Options{})
		opts.HandshakeTimeout = time.Second
		network.SilenceAfter(offset)
		clients, networks = append(clients, startClient(t, opts)), append(networks, network)
	}
	var retrying []*testClient
	for i, c := range clients {
		eventually(t, func() error {
			if c.count(client.Retrying)+c.count(client.Online) == 0 {
				return fmt.Errorf("after %d of %d bytes the client still waits", offsets[i], whole)
			}
			return nil
		})
		switch {
		case c.count(client.Online) == 0:
			retrying = append(retrying, c)
		case offsets[i] <= whole-pings:
			t.Errorf("silence after %d of %d bytes came too late", offsets[i], whole)
		default:
			_ = networks[i].Close() // or the client would wait out its grace
		}
		networks[i].SilenceAfter(netsim.Never)
	}
	for _, c := range retrying {
		get(t, c.online(t)).want(t, http.StatusOK, "hello")
	}
}

func TestFullSlowLinkStaysUp(t *testing.T) {
	t.Parallel()
	const megabit = 125_000
	for name, method := range map[string]string{"download": http.MethodGet, "upload": http.MethodPut} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			size := int64(3 * silence.Seconds() * megabit)
			r := startRelay(t, relay.Options{Limits: relay.Limits{Silence: silence}})
			opts, _ := r.distant(t, serveHTTP(t, func(w http.ResponseWriter, req *http.Request) {
				if req.Method == http.MethodGet {
					_, _ = io.Copy(w, noise(size))
				} else {
					flush(w, digest(req.Body))
				}
			}), netsim.Options{Rate: megabit, Delay: 10 * time.Millisecond})
			opts.Silence = silence
			c := startClient(t, opts)

			var got string
			if v, site := newVisitor(t), c.online(t); method == http.MethodGet {
				got = digest(strings.NewReader(v.get(t, site).body))
			} else {
				got = v.fetch(t, request(t, method, site, noise(size))).body
			}
			if want := digest(noise(size)); got != want {
				t.Errorf("got %s, want %s", got, want)
			}
			c.wantSteady(t)
		})
	}
}
