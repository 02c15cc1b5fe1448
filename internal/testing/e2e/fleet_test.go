//go:build unix && !race

package e2e

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/server/fleet"
	"heavymeta.art/hvym/internal/store/redisstore/redistest"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/client"
)

// testFleet is three relay processes, in the regions r0 to r2, and their Redis.
type testFleet struct {
	redis     *redistest.Server
	store     string // its URL
	operators [3]user
	ports     [3]int
	relays    [3]relayProcess
	flags     []string
}

func startFleet(t *testing.T, flags ...string) *testFleet {
	t.Helper()
	redis := redistest.Start(t)
	return startFleetOn(t, redis, redis.URL(), flags...)
}

func startFleetOn(t *testing.T, redis *redistest.Server, store string, flags ...string) *testFleet {
	t.Helper()
	f := &testFleet{redis: redis, store: store, flags: flags}
	for i := range f.relays {
		f.operators[i], f.ports[i] = newUser(t), reservePorts(t, 1)
		f.start(t, i)
	}
	eventually(t, func() error {
		if n := len(manageAs[fleet.Listing](t, f.operators[0], f.relays[0], "relay", "list").Relays); n != 3 {
			return fmt.Errorf("%d relays are listed", n)
		}
		return nil
	})
	return f
}

func (f *testFleet) start(t *testing.T, i int) {
	t.Helper()
	f.relays[i] = f.operators[i].serve(t, f.ports[i], f.serveFlags(i)...)
}

func (f *testFleet) serveFlags(i int) []string {
	return append([]string{"--open", "--domain", domain, "--trusted-proxy", "127.0.0.1",
		"--store", f.store, "--advertise", "http://" + loopback(f.ports[i]), "--region", fmt.Sprint("r", i)}, f.flags...)
}

// up starts a client at relay i, and returns its label.
func (f *testFleet) up(t *testing.T, u user, i int, handler http.HandlerFunc) (*process, string) {
	t.Helper()
	client := u.up(t, "--relay", f.relays[0].url, "--region", fmt.Sprint("r", i), "--port", serveHTTP(t, handler))
	label, _, _ := strings.Cut(hostOf(t, client.online(t, defaultService)), ".")
	if n := manageAs[struct{ Tunnels int }](t, f.operators[i], f.relays[i], "relay", "status").Tunnels; n == 0 {
		t.Fatalf("the client is not at relay %d", i)
	}
	return client, label
}

// site returns a label's URL through relay i.
func (f *testFleet) site(label string, i int) string {
	return fmt.Sprintf("http://%s.%s:%d", label, domain, f.ports[i])
}

func TestAnyRelayServesAnyVisitor(t *testing.T) {
	t.Parallel()
	f, dev := startFleet(t), newUser(t)
	release := make(chan struct{})
	first, label := f.up(t, dev, 1, func(w http.ResponseWriter, r *http.Request) {
		switch {
		case r.Header.Get("Upgrade") != "":
			upgradeToEcho()(w, r)
		case r.URL.Path == "/stream":
			flush(w, "first")
			<-release
		default:
			mirror(w, r)
		}
	})
	site := f.site(label, 2)
	body := strings.Repeat("upload ", 100_000)
	got := newVisitor(t).fetch(t, request(t, http.MethodPost, site, strings.NewReader(body), "X-Forwarded-For", "192.0.2.7", "Hvym-Route", "x")).seen(t)
	if got.Body != body || got.Header.Get("X-Forwarded-For") != "192.0.2.7" || got.Header.Get("Hvym-Route") != "" {
		t.Errorf("the service saw %d bytes and %q", len(got.Body), got.Header)
	}
	dialUpgrade(t, site).wantEcho(t, "across")
	stream := newVisitor(t).download(t, site+"/stream")
	expect(t, stream, "first")
	close(release)

	// The newest client wins across relays too.
	f.up(t, dev, 0, say("second"))
	first.await(t, "replaced")
	awaitAnswer(t, patience, site, "second")

	// A stranger's link cannot speak for visitors.
	link, err := client.Dial(t.Context(), client.Options{Relay: relayURL(t, f.relays[0].url), Key: identity.GenerateKey()})
	check(t, err)
	defer link.Close()
	forward, err := link.Open(tunnel.StreamHeader{Kind: tunnel.Forward})
	check(t, err)
	_, _ = io.WriteString(forward, "GET / HTTP/1.1\r\nHost: x\r\nHvym-Route: "+label+"\r\n\r\n")
	if answer, _ := io.ReadAll(io.LimitReader(forward, 8)); len(answer) > 0 {
		t.Errorf("a stranger was answered %q", answer)
	}
}

func TestFleetOutlivesAKilledRelay(t *testing.T) {
	t.Parallel()
	f := startFleet(t)
	_, label := f.up(t, newUser(t), 0, say("hello"))
	get(t, f.site(label, 1)).want(t, http.StatusOK, "hello")
	f.relays[0].kill(t)
	awaitAnswer(t, 5*time.Second, f.site(label, 1), "hello")
	get(t, f.site(label, 2)).want(t, http.StatusOK, "hello")
}

func TestAFrozenRelayCannotTakeARouteBack(t *testing.T) {
	t.Parallel()
	f := startFleet(t)
	client, label := f.up(t, newUser(t), 0, say("hello"))
	get(t, f.site(label, 1)).want(t, http.StatusOK, "hello")
	f.relays[0].signal(t, syscall.SIGSTOP)
	eventually(t, func() error { // a signal takes effect later
		_, err := syscall.Wait4(f.relays[0].cmd.Process.Pid, nil, syscall.WUNTRACED, nil)
		return err
	})
	awaitAnswer(t, 45*time.Second, f.site(label, 1), "hello")
	f.relays[0].signal(t, syscall.SIGCONT)
	f.relays[0].awaitOutput(t, "link closed")
	for i := range f.relays {
		awaitAnswer(t, patience, f.site(label, i), "hello")
	}
	if n := manageAs[struct{ Tunnels int }](t, f.operators[0], f.relays[0], "relay", "status").Tunnels; n != 0 || strings.Contains(client.output(), "replaced") {
		t.Errorf("the relay that woke has %d tunnels, and the client says:\n%s", n, client.output())
	}
}

func TestARollingRestartFailsNoRequest(t *testing.T) {
	t.Parallel()
	f := startFleet(t)
	_, label := f.up(t, newUser(t), 0, func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		_, _ = w.Write(body)
	})
	// As a load balancer would, visitors keep away from the relay that is being restarted.
	var closed [3]sync.RWMutex
	var served atomic.Int64
	var visitors sync.WaitGroup
	ctx, stop := context.WithCancel(t.Context())
	defer visitors.Wait()
	defer stop()
	for i := range 6 {
		visitors.Go(func() {
			v, at := visitorWith(t, &http.Transport{DisableKeepAlives: true}), i%3
			for body := strings.Repeat("x", i/3*1000); ctx.Err() == nil; time.Sleep(2 * time.Millisecond) {
				closed[at].RLock()
				r, err := v.try(request(t, http.MethodPost, f.site(label, at), strings.NewReader(body)))
				closed[at].RUnlock()
				if served.Add(1); err != nil || r.status != http.StatusOK || r.body != body {
					t.Errorf("through relay %d: %d %.80q (%v)", at, r.status, r.body, err)
					return
				}
			}
		})
	}
	for turn := range 6 {
		func() {
			i, before := turn%3, served.Load()
			closed[i].Lock()
			defer closed[i].Unlock()
			f.relays[i].signal(t, syscall.SIGTERM)
			f.relays[i].wantExit(t, 0)
			f.start(t, i)
			eventually(t, func() error {
				if served.Load() < before+50 && !t.Failed() {
					return io.ErrNoProgress
				}
				return nil
			})
		}()
	}
}

func TestFleetOutlivesItsRedis(t *testing.T) {
	t.Parallel()
	f, dev, banned := startFleet(t), newUser(t), newUser(t)
	_, label := f.up(t, dev, 0, say("hello"))
	dev.run(t, "name", "claim", "mynode", "--relay", f.relays[0].url)
	manageAs[any](t, f.operators[0], f.relays[0], "relay", "ban", banned.newKey(t))
	awaitAnswer(t, patience, f.site("mynode", 1), "hello")

	f.redis.Stop()
	for i, r := range f.relays {
		r.awaitOutput(t, "Redis does not answer")
		get(t, f.site("mynode", i)).want(t, http.StatusOK, "hello") // relay 2 has never seen this route
	}
	claim := []string{"name", "claim", "another", "--relay", f.relays[1].url}
	dev.fails(t, claim, "store is unavailable")

	f.redis.Restart() // empty
	eventually(t, func() error {
		if banned.start(t, "name", "list", "--relay", f.relays[2].url).wait(t) == 0 {
			t.Fatal("a banned key got in")
		}
		if p := dev.start(t, claim...); p.wait(t) != 0 {
			return errors.New(p.output())
		}
		return nil
	})
	// A relay that has no copy learns everything from Redis.
	f.relays[2].kill(t)
	f.operators[2], f.ports[2] = newUser(t), reservePorts(t, 1)
	f.start(t, 2)
	awaitAnswer(t, patience, f.site("mynode", 2), "hello")
	awaitAnswer(t, patience, f.site(label, 2), "hello")
	banned.fails(t, []string{"name", "list", "--relay", f.relays[2].url}, "banned")
}
