package e2e

import (
	"io"
	"net/http"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/testing/netsim"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

// The service is done long before the visitor: the tail is still in the tunnel.
func TestDrainDeliversWhatIsUnderWay(t *testing.T) {
	t.Parallel()
	const size = 1 << 20
	for _, end := range []string{"client", "relay"} {
		t.Run(end, func(t *testing.T) {
			t.Parallel()
			r := startRelay(t, relay.Options{})
			opts, _ := r.distant(t, serveHTTP(t, func(w http.ResponseWriter, _ *http.Request) {
				w.Header().Set("Connection", "close")
				_, _ = io.Copy(w, noise(size))
			}), netsim.Options{Rate: size, Delay: 20 * time.Millisecond})
			opts.Grace = 10 * patience
			c := startClient(t, opts)
			body := newVisitor(t).download(t, c.online(t))

			stopped := make(chan error, 1)
			go func() {
				if end == "relay" {
					stopped <- r.Shutdown(t.Context())
					return
				}
				c.drain()
				<-c.done
				stopped <- c.err
			}()
			if got, want := digest(body), digest(noise(size)); got != want {
				t.Errorf("got %s, want %s", got, want)
			}
			check(t, receive(t, stopped, "the "+end+" to stop"))
		})
	}
}

func TestClientStopsInMidHandshake(t *testing.T) {
	t.Parallel()
	r := startRelay(t, relay.Options{})
	for _, offset := range []int64{1, 400} {
		opts, network := r.distant(t, serveHTTP(t, say("hello")), netsim.Options{})
		opts.HandshakeTimeout, opts.Grace = 10*patience, 10*patience
		network.SilenceAfter(offset)
		c := startClient(t, opts)
		eventually(t, func() error {
			if _, down := network.Carried(); down < offset {
				return io.ErrNoProgress
			}
			return nil
		})
		c.drain()
		check(t, c.wait(t))
	}
}
