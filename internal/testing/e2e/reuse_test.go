package e2e

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"golang.org/x/sync/errgroup"

	"heavymeta.art/hvym/internal/tunnel/relay"
)

// Each service's idle timeout runs out just as a connection's second request arrives.
func TestARequestArrivesOnceAtAServiceThatClosesIdleConnections(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ keepAlive, farewell string }{
		"stated":   {"Keep-Alive: timeout=1", ""},
		"unstated": {"Connection: keep-alive", ""},
		"with 408": {"Connection: keep-alive", answer(http.StatusRequestTimeout, "", "Connection: close")},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var changes atomic.Int32
			site := startRelay(t, relay.Options{}).expose(t, serveTCP(t, func(conn *net.TCPConn) {
				used := false
				eachRequest(conn, func(req *http.Request, body string) string {
					if req.Method != http.MethodGet {
						changes.Add(1)
					}
					if used {
						return c.farewell
					}
					used = true
					return answer(http.StatusOK, body, c.keepAlive)
				})
			}))
			v := newVisitor(t)
			for range 3 {
				v.get(t, site).wantStatus(t, http.StatusOK)
				v.fetch(t, request(t, http.MethodPost, site, strings.NewReader("hook"))).want(t, http.StatusOK, "hook")
				v.fetch(t, request(t, http.MethodDelete, site, nil)).wantStatus(t, http.StatusOK)
			}
			if got := changes.Load(); got != 6 {
				t.Errorf("%d of 6 changes arrived", got)
			}
		})
	}
}

func TestAServiceWithFewWorkersAnswersOverlappingRequests(t *testing.T) {
	t.Parallel()
	for _, workers := range []int{1, 2} {
		listener := listen(t, "127.0.0.1:0")
		for range workers {
			go func() {
				for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
					eachRequest(conn, func(req *http.Request, _ string) string { return answer(http.StatusOK, req.RequestURI) })
					_ = conn.Close()
				}
			}()
		}
		site, v := startRelay(t, relay.Options{}).expose(t, listener.Addr().String()), newVisitor(t)

		// This visitor keeps a connection in use, so that it never expires.
		var visitors errgroup.Group
		var done atomic.Int32
		visitors.Go(func() (err error) {
			for done.Load() < 6 && err == nil {
				_, err = v.try(request(t, http.MethodGet, site, nil))
			}
			return err
		})
		for n := range 6 {
			path := fmt.Sprint("/", n)
			req := request(t, []string{http.MethodGet, http.MethodPost}[n%2], site+path, nil)
			visitors.Go(func() error {
				defer done.Add(1)
				if got, err := v.try(req); err != nil || got.body != path {
					return fmt.Errorf("%s got %d %q: %w", path, got.status, got.body, err)
				}
				return nil
			})
		}
		check(t, visitors.Wait())
	}
}

func TestABodyThatAServiceIgnoresIsNotTheNextVisitorsRequest(t *testing.T) {
	t.Parallel()
	site := startRelay(t, relay.Options{}).expose(t, serveTCP(t, func(conn *net.TCPConn) {
		for in := bufio.NewReader(conn); ; {
			req, err := http.ReadRequest(in)
			if err != nil {
				return
			}
			_, _ = io.WriteString(conn, answer(http.StatusOK, req.RequestURI))
		}
	}))
	const trap = "GET /trap HTTP/1.1\r\nX-Rest: "
	sender := newVisitor(t)
	for range 150 { // enough that the sender's own connections are kept
		sender.fetch(t, request(t, http.MethodPost, site, strings.NewReader(trap))).wantStatus(t, http.StatusOK)
		get(t, site+"/mine").want(t, http.StatusOK, "/mine")
	}
}

func TestABodyThatAResponseMustNotHaveIsNotTheNextVisitorsResponse(t *testing.T) {
	t.Parallel()
	stray := answer(http.StatusOK, "stray")
	site := startRelay(t, relay.Options{}).expose(t, serveTCP(t, func(conn *net.TCPConn) {
		late := ""
		eachRequest(conn, func(req *http.Request, _ string) string {
			switch {
			case late != "":
				return late
			case req.Method == http.MethodHead:
				late = stray
				return "HTTP/1.1 200 OK\r\n\r\n"
			case req.RequestURI != "/":
				late = stray
				return fmt.Sprintf("HTTP/1.1 %s Status\r\nContent-Length: %d\r\n\r\n", req.RequestURI[1:], len(stray))
			}
			return answer(http.StatusOK, "mine")
		})
	}))
	v := newVisitor(t)
	for _, req := range []*http.Request{
		request(t, http.MethodHead, site, nil), request(t, http.MethodGet, site+"/204", nil), request(t, http.MethodGet, site+"/304", nil),
	} {
		v.fetch(t, req)
		get(t, site).want(t, http.StatusOK, "mine")
	}
}

func TestConnectionsAreStillReused(t *testing.T) {
	t.Parallel()
	var connections atomic.Int32
	site := startRelay(t, relay.Options{}).expose(t, serveTCP(t, func(conn *net.TCPConn) {
		connections.Add(1)
		eachRequest(conn, func(*http.Request, string) string { return answer(http.StatusOK, "hello") })
	}))
	for range 50 {
		get(t, site, "Authorization", "Bearer token").want(t, http.StatusOK, "hello")
	}
	if n := connections.Load(); n > 5 {
		t.Errorf("50 requests took %d connections", n)
	}
}
