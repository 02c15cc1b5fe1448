//go:build unix

package e2e

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"syscall"
	"testing"
	"time"
)

// busy is a tunnel of real processes with a request under way.
type busy struct {
	stopping *process
	site     string
	body     io.Reader
	release  chan struct{}
}

// eachEnd runs test with each kind of process as the one to stop.
func eachEnd(t *testing.T, grace string, test func(*testing.T, busy)) {
	t.Helper()
	for _, end := range []string{"client", "relay", "embedded"} {
		t.Run(end, func(t *testing.T) {
			t.Parallel()
			b := busy{release: make(chan struct{})}
			args := []string{"--port", portOf(serveHTTP(t, halves(b.release))), "--grace", grace}
			var r relayProcess
			if end != "embedded" {
				r = newUser(t).serve(t, 0, "--grace", grace, "--resume-window", "200ms")
				args = append(args, "--relay", r.url)
			}
			b.stopping = newUser(t).up(t, args...)
			b.site = b.stopping.online(t, defaultService)
			if end == "relay" {
				b.stopping = r.process
			}
			// An idle connection must not hold up the exit.
			get(t, b.site+"/ping").want(t, http.StatusOK, "pong")
			b.body = newVisitor(t).download(t, b.site)
			expect(t, b.body, "first")
			test(t, b)
		})
	}
}

// interrupt sends sig and waits until new visitors are turned away.
func (b busy) interrupt(t *testing.T, sig os.Signal) {
	t.Helper()
	b.stopping.signal(t, sig)
	v := visitorWith(t, &http.Transport{DisableKeepAlives: true})
	eventually(t, func() error {
		// A refused connection has the status zero.
		if got, _ := v.try(request(t, http.MethodGet, b.site+"/ping", nil)); got.status/100 != 5 && got.status != 0 {
			return fmt.Errorf("new visitors still get %d", got.status)
		}
		return nil
	})
}

func TestSignalLetsARequestFinish(t *testing.T) {
	t.Parallel()
	for _, sig := range []os.Signal{syscall.SIGTERM, os.Interrupt} {
		t.Run(sig.String(), func(t *testing.T) {
			t.Parallel()
			eachEnd(t, "10m", func(t *testing.T, b busy) {
				b.interrupt(t, sig)
				close(b.release)
				expectRest(t, b.body, "second")
				b.stopping.wantExit(t, 0)
			})
		})
	}
}

func TestSecondSignalStopsAtOnce(t *testing.T) {
	t.Parallel()
	eachEnd(t, "10m", func(t *testing.T, b busy) {
		b.interrupt(t, os.Interrupt)
		b.stopping.signal(t, os.Interrupt)
		b.stopping.wait(t)
		wantBroken(t, b.body)
	})
}

func TestGracePeriodEnds(t *testing.T) {
	t.Parallel()
	eachEnd(t, "1s", func(t *testing.T, b busy) {
		b.stopping.signal(t, syscall.SIGTERM)
		b.stopping.wantExit(t, 0)
		wantBroken(t, b.body)
	})
}

// A visitor who does not read holds up first the client, then the relay.
func TestEmbeddedRelaySharesTheGracePeriod(t *testing.T) {
	const grace = 2 * time.Second
	up := newUser(t).up(t, "--port", portOf(serveHTTP(t, endless)), "--grace", grace.String())
	stalled := dial(t, up.online(t, defaultService))
	stalled.ask(t, "GET / HTTP/1.1")
	expect(t, stalled.in, "HTTP/1.1 200")

	began := time.Now()
	up.signal(t, syscall.SIGTERM)
	up.wantExit(t, 0)
	if took := time.Since(began); took < grace || took >= 2*grace {
		t.Errorf("stopping took %v, with a grace period of %v", took, grace)
	}
}

func TestStoppingIsAnnouncedAfterTheFirstServiceWasReplaced(t *testing.T) {
	t.Parallel()
	me, port, relayURL := newUser(t), portOf(serveHTTP(t, say("hello"))), newUser(t).serve(t, 0).url
	old := me.start(t, "tunnel", "up", "--port", port, "--expose", "api="+port, "--relay", relayURL)
	old.stdout.await(t, "--api.")
	me.up(t, "--port", port, "--relay", relayURL).online(t, defaultService)
	old.stderr.await(t, "replaced")
	old.signal(t, os.Interrupt)
	old.wantExit(t, 0)
	wantText(t, old.stderr.String(), "open requests may finish")
}

func TestKilledProcessIsNeverACleanEnd(t *testing.T) {
	t.Parallel()
	eachEnd(t, "10m", func(t *testing.T, b busy) {
		b.stopping.kill(t)
		wantBroken(t, b.body)
	})
}
