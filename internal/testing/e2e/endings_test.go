package e2e

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/testing/netsim"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

// prompt is the time within which a tunnel must react to a departure or a takeover.
const prompt = 2 * time.Second

// shortWindow is the resume window of a test whose link does not come back.
const shortWindow = 100 * time.Millisecond

// wantBroken reads r to its end, which must be an error other than running out of patience.
func wantBroken(t *testing.T, r io.Reader) {
	t.Helper()
	ended := make(chan error, 1)
	go func() {
		_, err := io.Copy(io.Discard, r)
		ended <- err
	}()
	err := receive(t, ended, "the stream to break")
	if err == nil {
		t.Error("a broken stream ended cleanly")
	} else if errors.Is(err, os.ErrDeadlineExceeded) || errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("a broken stream hung: %v", err)
	}
}

// fragile is a tunnel whose every part a test can kill.
type fragile struct {
	site  string
	kills map[string]func()
}

func startFragile(t *testing.T, scheme, local string) fragile {
	t.Helper()
	r := startRelay(t, withPorts(t, 1, relay.Options{ResumeWindow: shortWindow}))
	toService := startNetwork(t, local, netsim.Options{})
	opts, toRelay := r.distant(t, scheme+"://"+toService.Addr(), netsim.Options{})
	opts.ResumeWindow = shortWindow
	c := startClient(t, opts)
	return fragile{c.online(t), map[string]func(){
		"link": func() { _ = toRelay.Close() }, "client": c.kill, "relay": r.stop, "service": toService.Cut,
	}}
}

func eachDeath(t *testing.T, test func(t *testing.T, part string)) {
	t.Helper()
	for _, part := range []string{"link", "client", "relay", "service"} {
		t.Run(part, func(t *testing.T) { t.Parallel(); test(t, part) })
	}
}

// beginReply answers a request with text, then waits.
func beginReply(text string) func(*net.TCPConn) {
	return func(conn *net.TCPConn) {
		if _, err := http.ReadRequest(bufio.NewReader(conn)); err == nil {
			_, _ = io.WriteString(conn, text)
			_, _ = io.Copy(io.Discard, conn)
		}
	}
}

func TestDeathInMidBodyIsNeverACleanEnd(t *testing.T) {
	t.Parallel()
	for framing, text := range map[string]string{
		"sized":       "HTTP/1.1 200 OK\r\nContent-Length: 100\r\n\r\nfirst",
		"chunked":     "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n5\r\nfirst\r\n",
		"until close": "HTTP/1.0 200 OK\r\n\r\nfirst",
	} {
		t.Run(framing, func(t *testing.T) {
			t.Parallel()
			eachDeath(t, func(t *testing.T, part string) {
				tunnel := startFragile(t, "http", serveTCP(t, beginReply(text)))
				old := dial(t, tunnel.site)
				old.ask(t, "GET / HTTP/1.0")
				resp, err := http.ReadResponse(old.in, nil)
				check(t, err)
				defer func() { _ = resp.Body.Close() }()
				bodies := map[string]io.Reader{
					"HTTP1.0": resp.Body,
					"HTTP1.1": newVisitor(t).download(t, tunnel.site),
					"HTTP2":   newHTTP2Visitor(t).download(t, tunnel.site),
				}
				for _, body := range bodies {
					expect(t, body, "first")
				}
				tunnel.kills[part]()
				for protocol, body := range bodies {
					t.Run(protocol, func(t *testing.T) { wantBroken(t, body) })
				}
			})
		})
	}
}

func TestDeathResetsATCPVisitor(t *testing.T) {
	t.Parallel()
	eachDeath(t, func(t *testing.T, part string) {
		tunnel := startFragile(t, "tcp", serveTCP(t, echo))
		conn := dial(t, tunnel.site)
		conn.wantEcho(t, "first")
		tunnel.kills[part]()
		wantBroken(t, conn)
	})
}

func TestDeathResetsAnUpgradedVisitor(t *testing.T) {
	t.Parallel()
	eachDeath(t, func(t *testing.T, part string) {
		tunnel := startFragile(t, "http", serveHTTP(t, upgradeToEcho()))
		conn := dialUpgrade(t, tunnel.site)
		tunnel.kills[part]()
		wantBroken(t, conn)
	})
}

func TestDeathBeforeHeadersIsAServerError(t *testing.T) {
	t.Parallel()
	for _, part := range []string{"link", "client", "service"} {
		t.Run(part, func(t *testing.T) {
			arrived := make(chan struct{}, 8)
			tunnel := startFragile(t, "http", serveHTTP(t, func(_ http.ResponseWriter, r *http.Request) {
				_, _ = io.Copy(io.Discard, r.Body)
				arrived <- struct{}{}
				<-r.Context().Done()
			}))
			conn := dial(t, tunnel.site)
			conn.ask(t, "POST / HTTP/1.1", "Content-Length: 4")
			send(t, conn, "hook")
			receive(t, arrived, "the request")
			tunnel.kills[part]()
			if got := conn.reply(t).status; got != http.StatusBadGateway && got != http.StatusServiceUnavailable {
				t.Errorf("got %d, want 502 or 503", got)
			}
			if len(arrived) > 0 {
				t.Error("the POST was sent twice")
			}
		})
	}
}

func TestCutUploadIsNeverACleanEnd(t *testing.T) {
	t.Parallel()
	for scheme, opening := range map[string]string{"http": "5\r\nfirst\r\n", "tcp": "first"} {
		for _, part := range []string{"visitor", "link", "relay"} {
			t.Run(scheme+"/"+part, func(t *testing.T) {
				began, ended := make(chan struct{}), make(chan error, 1)
				read := func(upload io.Reader) {
					if _, err := io.ReadFull(upload, make([]byte, len("first"))); err == nil {
						close(began)
						_, err = io.Copy(io.Discard, upload)
						ended <- err
					}
				}
				local := serveTCP(t, func(conn *net.TCPConn) { read(conn) })
				if scheme == "http" {
					local = serveHTTP(t, func(_ http.ResponseWriter, r *http.Request) { read(r.Body) })
				}
				tunnel := startFragile(t, scheme, local)
				conn := dial(t, tunnel.site)
				tunnel.kills["visitor"] = func() { _, _ = conn.SetLinger(0), conn.Close() }
				if scheme == "http" {
					conn.ask(t, "PUT / HTTP/1.1", "Transfer-Encoding: chunked")
				}
				send(t, conn, opening)
				receive(t, began, "the upload to begin")
				tunnel.kills[part]()
				if receive(t, ended, "the upload to end") == nil {
					t.Error("the service took half an upload for the whole")
				}
			})
		}
	}
}

func TestServiceLearnsThatTheVisitorLeft(t *testing.T) {
	t.Parallel()
	for name, begin := range map[string]http.HandlerFunc{
		"stream":   func(w http.ResponseWriter, _ *http.Request) { flush(w, "data: 1\n\n") },
		"download": endless,
		"headers":  nil,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			eachProtocol(t, func(t *testing.T, v visitor) {
				arrived, closed := make(chan struct{}), make(chan struct{})
				site := tunnelTo(t, func(w http.ResponseWriter, r *http.Request) {
					close(arrived)
					if begin != nil {
						begin(w, r)
					}
					<-r.Context().Done()
					close(closed)
				})
				ctx, leave := context.WithCancel(t.Context())
				defer leave()
				req := request(t, http.MethodGet, site, nil).WithContext(ctx)
				if begin == nil {
					go func() { _, _ = v.try(req) }()
				} else {
					_, err := v.open(t, req).Read(make([]byte, 1))
					check(t, err)
				}
				receive(t, arrived, "the request")
				leave()
				receiveWithin(t, prompt, closed, "the service's connection to close")
			})
		})
	}
}

func TestTCPServiceLearnsThatTheVisitorLeft(t *testing.T) {
	t.Parallel()
	closed := make(chan struct{})
	conn := dial(t, tcpTunnelTo(t, func(conn *net.TCPConn) {
		if _, err := conn.Read(make([]byte, 1)); err == nil {
			_, _ = io.Copy(conn, io.MultiReader(strings.NewReader("first"), noise(1<<40)))
			close(closed)
		}
	}))
	send(t, conn, "?")
	expect(t, conn.in, "first")
	check(t, conn.Close())
	receiveWithin(t, prompt, closed, "the service's connection to close")
}
