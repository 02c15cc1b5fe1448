package hvym_test

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"testing"
	"time"

	"golang.org/x/net/nettest"

	"heavymeta.art/hvym"
	"heavymeta.art/hvym/internal/server/access"
)

// serve answers on ln until the test ends.
func serve(t *testing.T, ln *hvym.Listener, handler http.HandlerFunc) {
	t.Helper()
	go func() { _ = http.Serve(ln, handler) }()
	t.Cleanup(func() { _, _ = ln.Close(), ln.Wait() })
}

func sayVisitor(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, r.RemoteAddr) }

// readHead reads an HTTP head, and no byte after it.
func readHead(conn net.Conn) {
	for head, b := "", make([]byte, 1); !strings.HasSuffix(head, "\r\n\r\n"); head += string(b) {
		must(io.ReadFull(conn, b))
	}
}

func TestConnectionsPassNettest(t *testing.T) {
	type pair func(hvym.Config) (ln *hvym.Listener, tested, peer net.Conn)
	for name, connect := range map[string]pair{
		"Listen": func(config hvym.Config) (*hvym.Listener, net.Conn, net.Conn) {
			ln := must(hvym.Listen(context.Background(), config))
			visitor := dialURL(ln.URL())
			fmt.Fprintf(visitor, "GET / HTTP/1.1\r\nHost: %s\r\nConnection: Upgrade\r\nUpgrade: raw\r\n\r\n", must(url.Parse(ln.URL())).Host)
			accepted := must(ln.Accept())
			readHead(accepted)
			fmt.Fprint(accepted, "HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: raw\r\n\r\n")
			readHead(visitor)
			return ln, accepted, visitor
		},
		"ListenTCP": func(config hvym.Config) (*hvym.Listener, net.Conn, net.Conn) {
			ln := must(hvym.ListenTCP(context.Background(), config, hvym.Service{}))
			visitor := dialURL(ln.URL())
			return ln, must(ln.Accept()), visitor
		},
		"Dial": func(config hvym.Config) (*hvym.Listener, net.Conn, net.Conn) {
			ln := must(hvym.ListenTCP(context.Background(), config, hvym.Service{Private: []hvym.Address{config.Key.Address()}}))
			accepted := make(chan net.Conn)
			go func() { accepted <- must(ln.Accept()) }()
			return ln, must(hvym.Dial(context.Background(), config, ln.URL())), <-accepted
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			nettest.TestConn(t, func() (net.Conn, net.Conn, func(), error) {
				r := startRelay()
				// Some of the tests close one end and keep the other open, which Dial's Close waits out.
				ln, tested, peer := connect(hvym.Config{Key: hvym.GenerateKey(), Relay: r.URL, Grace: 2 * time.Second})
				return tested, peer, func() { _, _, _, _, _ = peer.Close(), tested.Close(), ln.Close(), r.Close(), ln.Wait() }, nil
			})
		})
	}
}

func TestEachRequestHasItsOwnVisitorsAddress(t *testing.T) {
	config, _ := newConfig(t)
	ln := must(hvym.Listen(t.Context(), config))
	serve(t, ln, sayVisitor)
	for visitor, want := range map[string]string{"192.0.2.1": "192.0.2.1:0", "192.0.2.2": "192.0.2.2:0", "2001:db8::1": "[2001:db8::1]:0", "203.0.113.9, 192.0.2.3": "192.0.2.3:0"} {
		if _, got := get(ln.URL(), "X-Forwarded-For", visitor); got != want {
			t.Errorf("the handler saw %q, want %q", got, want)
		}
	}
}

func TestTCPVisitorsKeepTheirAddressAndTheirKindOfEnd(t *testing.T) {
	config, _ := newConfig(t)
	ln := must(hvym.ListenTCP(t.Context(), config, hvym.Service{Name: "raw"}))
	for _, reset := range []bool{false, true} {
		visitor := dialURL(ln.URL()).(*net.TCPConn)
		accepted := must(ln.Accept())
		if got := accepted.RemoteAddr().String(); got != visitor.LocalAddr().String() {
			t.Errorf("RemoteAddr is %s, want %s", got, visitor.LocalAddr())
		}
		if reset {
			_ = visitor.SetLinger(0)
		}
		_ = visitor.Close()
		if _, err := io.ReadAll(accepted); (err != nil) != reset {
			t.Errorf("with reset %v, reading ended in %v", reset, err)
		}
		_ = accepted.Close()
	}
}

func TestListenersAreProtected(t *testing.T) {
	config, _ := newConfig(t)
	ln := must(hvym.ListenHTTP(t.Context(), config, hvym.Service{
		BasicAuthUser: "demo", BasicAuthPassword: "pw", AllowIPs: []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")},
	}))
	serve(t, ln, sayVisitor)
	for want, header := range map[int][]string{
		http.StatusForbidden:    {"Authorization", "Basic ZGVtbzpwdw=="},
		http.StatusUnauthorized: {"X-Forwarded-For", "192.0.2.1"},
		http.StatusOK:           {"X-Forwarded-For", "192.0.2.1", "Authorization", "Basic ZGVtbzpwdw=="},
	} {
		if status, _ := get(ln.URL(), header...); status != want {
			t.Errorf("with %q: %d, want %d", header, status, want)
		}
	}
}

func TestAListenerReconnectsUntilItIsRefused(t *testing.T) {
	config, r := newConfig(t)
	online := make(chan string, 2)
	config.OnEvent = func(e hvym.Event) {
		if e.Kind == hvym.EventOnline {
			online <- e.URL
		}
	}
	ln := must(hvym.Listen(t.Context(), config))
	served := make(chan error)
	go func() { served <- http.Serve(ln, http.HandlerFunc(sayVisitor)) }()

	_ = r.Close()
	r.start(access.Open{})
	if first, second := <-online, <-online; first != second || visit(second) != "127.0.0.1:0" {
		t.Errorf("it was at %s, and does not answer at %s", first, second)
	}
	_ = r.Close()
	r.start(access.NewList())
	if err := <-served; hvym.ErrorCode(err) != "forbidden" {
		t.Errorf("Serve returned %v", err)
	}
}

func TestTheContextStopsAListenerAfterItsOpenRequests(t *testing.T) {
	config, _ := newConfig(t)
	ctx, cancel := context.WithCancel(t.Context())
	stopping := make(chan struct{})
	config.OnEvent = func(e hvym.Event) {
		if e.Kind == hvym.EventOffline {
			close(stopping)
		}
	}
	ln := must(hvym.Listen(ctx, config))
	served := make(chan error)
	go func() {
		served <- http.Serve(ln, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			cancel()
			<-stopping
			fmt.Fprint(w, "finished")
		}))
	}()
	if got := visit(ln.URL()); got != "finished" {
		t.Errorf("the open request got %q", got)
	}
	if err := <-served; !errors.Is(err, net.ErrClosed) || ln.Wait() != nil {
		t.Errorf("Serve returned %v, and Wait %v", err, ln.Wait())
	}
}

func TestDialLosesNothingAtClose(t *testing.T) {
	config, _ := newConfig(t)
	ln := must(hvym.ListenTCP(t.Context(), config, hvym.Service{Private: []hvym.Address{config.Key.Address()}}))
	const size = 8 << 20
	received := make(chan int64, 1)
	go func() {
		conn := must(ln.Accept())
		defer conn.Close()
		received <- must(io.Copy(io.Discard, bufio.NewReader(conn)))
	}()
	conn := must(hvym.Dial(t.Context(), config, ln.URL()))
	must(conn.Write(make([]byte, size)))
	if err := conn.Close(); err != nil || len(received) == 0 || <-received != size {
		t.Errorf("Close returned %v before all had arrived", err)
	}

	config.Key = hvym.GenerateKey()
	if _, err := hvym.Dial(t.Context(), config, ln.URL()); hvym.ErrorCode(err) != "not_listed" {
		t.Errorf("an unlisted key got %v", err)
	}
	if _, err := hvym.Dial(t.Context(), config, ln.URL()+"2"); hvym.ErrorCode(err) != "offline" {
		t.Errorf("a service that is not online gave %v", err)
	}
}

func TestShutdownLetsAnOpenRequestFinish(t *testing.T) {
	config, _ := newConfig(t)
	ln := must(hvym.Listen(t.Context(), config))
	server, stopping, stopped := new(http.Server), make(chan struct{}), make(chan error)
	server.RegisterOnShutdown(func() { close(stopping) })
	server.Handler = http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		go func() { stopped <- errors.Join(server.Shutdown(t.Context()), ln.Wait()) }()
		<-stopping
		fmt.Fprint(w, "finished")
	})
	go func() { _ = server.Serve(ln) }()
	if got, err := visit(ln.URL()), <-stopped; got != "finished" || err != nil {
		t.Errorf("the open request got %q, and the shutdown %v", got, err)
	}
}

func TestAVisitorWhoLeavesEndsTheRequestsContext(t *testing.T) {
	config, _ := newConfig(t)
	ln := must(hvym.Listen(t.Context(), config))
	left := make(chan struct{})
	serve(t, ln, func(w http.ResponseWriter, r *http.Request) {
		w.(http.Flusher).Flush()
		<-r.Context().Done()
		close(left)
	})
	visitor := dialURL(ln.URL())
	fmt.Fprintf(visitor, "GET / HTTP/1.1\r\nHost: %s\r\n\r\n", must(url.Parse(ln.URL())).Host)
	readHead(visitor)
	_ = visitor.Close()
	<-left
}
