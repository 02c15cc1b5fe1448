package e2e

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gorilla/websocket"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/testing/netsim"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/client"
	"heavymeta.art/hvym/internal/tunnel/mux"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

// A cuttingReader cuts the network each time another part of its source has passed.
type cuttingReader struct {
	io.Reader
	network   *netsim.Forwarder
	every, at int
}

func (r *cuttingReader) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	if r.at += n; r.at >= r.every {
		r.at = 0
		r.network.Cut()
	}
	return n, err
}

func TestTransfersSurviveCutsOfTheLink(t *testing.T) {
	t.Parallel()
	const size, cutEvery = 12 << 20, 2 << 20
	want := digest(noise(size))
	// With the delay, bulk data travels on connections of its own.
	for name, delay := range map[string]time.Duration{"near": 0, "far": 4 * time.Millisecond} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := startRelay(t, withPorts(t, 1, relay.Options{}))
			opts, network := r.distant(t, serveHTTP(t, func(w http.ResponseWriter, req *http.Request) {
				if req.Method == http.MethodGet {
					_, _ = io.Copy(w, noise(size))
				} else {
					_, _ = io.WriteString(w, digest(req.Body))
				}
			}), netsim.Options{Delay: delay})
			opts.Services = append(opts.Services, service(t, "raw", "tcp://"+serveTCP(t, echo)))
			c := startClient(t, opts)
			site, port := c.online(t), c.serviceOnline(t, "raw")
			cutting := func(source io.Reader) io.Reader {
				return &cuttingReader{Reader: source, network: network, every: cutEvery}
			}
			// It stays open throughout, and half-closes at the end.
			conn := dial(t, port)
			conn.wantEcho(t, "before")

			v := newVisitor(t)
			if got := digest(cutting(v.download(t, site))); got != want {
				t.Errorf("the download gave %s", got)
			}
			v.fetch(t, request(t, http.MethodPost, site, cutting(noise(size)))).want(t, http.StatusOK, want)
			go func() {
				_, _ = io.Copy(conn, noise(size))
				_ = conn.CloseWrite()
			}()
			if got := digest(cutting(conn.in)); got != want {
				t.Errorf("the echo gave %s", got)
			}
			if links := r.Stats().Links; links != 1 {
				t.Errorf("the relay counts %d links", links)
			}
		})
	}
}

func TestAWebSocketSurvivesALinkThatDiesInSilence(t *testing.T) {
	t.Parallel()
	opts, network := startRelay(t, relay.Options{}).distant(t, serveHTTP(t, upgradeToEcho()), netsim.Options{})
	c := startClient(t, opts)
	site := c.online(t)
	conn := dialUpgrade(t, site)
	network.Freeze()
	conn.wantEcho(t, "after") // the keepalive alone would take longer than a test waits
	if offline := c.await(t, client.Offline); !errors.Is(offline.Err, mux.ErrSilent) || c.online(t) != site {
		t.Errorf("the client reported:%s", c.history())
	}
}

func TestBulkDataUsesMoreConnectionsOnlyWhileItFlows(t *testing.T) {
	t.Parallel()
	limits := relay.Limits{LinksPerKey: 1, LinksPerSource: 1, Links: 1, Silence: 3 * time.Second}
	r := startRelay(t, relay.Options{Limits: limits})
	opts, network := r.distant(t, serveHTTP(t, endless), netsim.Options{Delay: 4 * time.Millisecond, Rate: 8 << 20})
	opts.Silence = limits.Silence // a sixth of it is the keepalive's tick
	c := startClient(t, opts)
	site := c.online(t)
	downloads := []io.ReadCloser{newVisitor(t).download(t, site), newVisitor(t).download(t, site)}
	for _, body := range downloads {
		go func() { _, _ = io.Copy(io.Discard, body) }()
	}
	wantOpen := func(want int) {
		t.Helper()
		eventually(t, func() error {
			if network.Open() != want {
				return errors.New("the link has another number of connections")
			}
			return nil
		})
	}
	wantOpen(3)
	for _, body := range downloads {
		_ = body.Close()
	}
	wantOpen(1)
	c.wantSteady(t)
}

// A switchedAccess admits everyone until it is told otherwise.
type switchedAccess struct{ banned atomic.Bool }

func (a *switchedAccess) Admit(identity.Address) *tunnel.Refusal {
	if a.banned.Load() {
		return tunnel.Refuse(tunnel.CodeBanned, "banned")
	}
	return nil
}

func TestWhatEndsALinkEndsItsSuspendedStreams(t *testing.T) {
	t.Parallel()
	for _, cause := range []string{"ban", "kick", "takeover", "bearer", "expiry"} {
		t.Run(cause, func(t *testing.T) {
			t.Parallel()
			rules := new(switchedAccess)
			r := startRelay(t, withPorts(t, 1, relay.Options{Access: rules, ResumeWindow: time.Hour}))
			opts, network := r.distant(t, "tcp://"+serveTCP(t, echo), netsim.Options{})
			if cause == "expiry" {
				opts.TokenTTL = 3 * time.Second
			}
			conn := dial(t, startClient(t, opts).online(t))
			conn.wantEcho(t, "before")
			check(t, network.Close())
			r.log.await(t, "link suspended")

			next := r.clientOptions(t, "tcp://"+serveTCP(t, echo))
			switch next.Key = opts.Key; cause {
			case "ban":
				rules.banned.Store(true)
				r.Recheck()
			case "kick":
				r.Kick(opts.Key.Address())
			case "takeover":
				startClient(t, next).online(t)
			case "bearer":
				next.Key, next.Token = identity.Key{}, r.token(t, opts.Key, jwt.TunnelRequest{})
				startClient(t, next).online(t)
			}
			wantBroken(t, conn)
		})
	}
}

func TestOnlyTheSameClientCanJoinALink(t *testing.T) {
	t.Parallel()
	r, owner := startRelay(t, relay.Options{}), identity.GenerateKey()
	newProof := func() *tunnel.Proof {
		proof, err := tunnel.NewProof()
		check(t, err)
		return proof
	}
	tokenFor := func(key identity.Key, proof *tunnel.Proof) string {
		if proof == nil {
			return r.token(t, key, jwt.TunnelRequest{})
		}
		return r.token(t, key, jwt.TunnelRequest{Claims: []jwt.Claim{proof.Claim()}})
	}
	proof, other, address := newProof(), newProof(), r.opts.Key.Address()
	config := mux.Config{ResumeWindow: time.Minute, Dial: func(context.Context, *mux.Link, int) error { return net.ErrClosed }}
	link, secret, err := tunnel.ClientLink(t.Context(), r.mustUpgrade(t, tokenFor(owner, proof)), address, proof, config)
	check(t, err)
	defer link.Close()
	<-link.Messages()

	for name, c := range map[string]struct {
		token  string
		shown  *tunnel.Proof
		secret *tunnel.LinkSecret
		want   error
	}{
		"the same client":           {tokenFor(owner, proof), proof, secret, nil},
		"another secret":            {tokenFor(owner, proof), proof, new(tunnel.LinkSecret), tunnel.ErrUnknownLink},
		"a copied token":            {tokenFor(owner, proof), other, secret, tunnel.ErrUnknownLink},
		"another client of the key": {tokenFor(owner, other), other, secret, tunnel.ErrUnknownLink},
		"a bearer token of the key": {tokenFor(owner, nil), nil, secret, tunnel.ErrUnknownLink},
		"another key":               {tokenFor(identity.GenerateKey(), proof), proof, secret, tunnel.ErrUnknownLink},
	} {
		header := http.Header{"Authorization": {"Bearer " + c.token}, tunnel.AttachHeader: {"1"}}
		ws, resp, err := (&websocket.Dialer{Subprotocols: []string{tunnel.Subprotocol}}).Dial("ws://"+r.addr+tunnel.ConnectPath, header)
		check(t, err)
		check(t, resp.Body.Close())
		if err := tunnel.ClientAttach(t.Context(), ws, address, c.shown, link, c.secret, 1); !errors.Is(err, c.want) {
			t.Errorf("%s: %v, want %v", name, err, c.want)
		}
	}
}

func TestATCPPortStaysOpenWhileAnIdleLinkIsCut(t *testing.T) {
	t.Parallel()
	r := startRelay(t, withPorts(t, 1, relay.Options{Limits: relay.Limits{ReconnectWait: time.Minute}}))
	opts, network := r.distant(t, "tcp://"+serveTCP(t, echo), netsim.Options{Delay: 20 * time.Millisecond})
	site := startClient(t, opts).online(t)
	network.Cut()
	r.log.await(t, "link suspended")
	dial(t, site).wantEcho(t, "meanwhile")
}

func TestWithoutAResumeWindowAtEitherEndACutEndsTheStreams(t *testing.T) {
	t.Parallel()
	for _, windows := range [][2]time.Duration{{-1, time.Hour}, {time.Hour, -1}} {
		r := startRelay(t, withPorts(t, 1, relay.Options{ResumeWindow: windows[0]}))
		opts, network := r.distant(t, "tcp://"+serveTCP(t, echo), netsim.Options{})
		opts.ResumeWindow = windows[1]
		c := startClient(t, opts)
		conn := dial(t, c.online(t))
		conn.wantEcho(t, "before")
		network.Cut()
		wantBroken(t, conn)
		dial(t, c.online(t)).wantEcho(t, "after")
	}
}
