package e2e

import (
	"bytes"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/net/http2"
	"golang.org/x/net/http2/hpack"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/netx/socket"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

const briefly = 200 * time.Millisecond

// wantEnded reads until the relay ends conn, and returns what came.
func wantEnded(t *testing.T, conn io.Reader) string {
	t.Helper()
	got, err := io.ReadAll(conn)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("the connection is still open after %.200q", got)
	}
	return string(got)
}

// wantReset waits, without reading, until the relay has reset conn.
func wantReset(t *testing.T, conn wire) {
	t.Helper()
	eventually(t, func() error {
		if socket.Connected(conn.TCPConn) {
			return errors.New("the connection is still open")
		}
		return nil
	})
}

// everyKindOfHost returns the relay's own host, one that it does not know, no tunnel, an offline one and live.
func everyKindOfHost(t *testing.T, r *testRelay, live string) []string {
	offline := tunnel.Route{Address: identity.GenerateKey().Address(), Service: defaultService}.Label()
	return []string{domain, "other.test", "a.b." + domain, offline + "." + domain, hostOf(t, r.expose(t, live))}
}

// The stall timeout is the default, which is far beyond the test's patience.
func TestAnAnsweredVisitorCannotHoldOnWithABodyThatNeverComes(t *testing.T) {
	t.Parallel()
	r := startRelay(t, relay.Options{})
	var conns []wire
	for _, host := range everyKindOfHost(t, r, serveTCP(t, answerFirst(answer(http.StatusOK, "ok"), make(chan string, 8)))) {
		for _, framing := range []string{"Content-Length: 10", "Transfer-Encoding: chunked", "Content-Length: 10\r\nExpect: 100-continue"} {
			conn := dial(t, "http://"+r.addr)
			send(t, conn, "GET /health HTTP/1.1\r\nHost: "+host+"\r\n"+framing+"\r\n\r\n")
			conns = append(conns, conn)
		}
	}
	for _, conn := range conns {
		conn.finalReply(t)
		wantEnded(t, conn.in)
	}
}

func TestAServiceDoesNotWaitForEverForABody(t *testing.T) {
	t.Parallel()
	site := startRelay(t, relay.Options{Limits: relay.Limits{StallTimeout: briefly}}).expose(t, serveHTTP(t, mirror))
	for _, framing := range []string{"Content-Length: 10", "Transfer-Encoding: chunked"} {
		conn := dial(t, site)
		conn.ask(t, "POST / HTTP/1.1", framing)
		wantEnded(t, conn.in)
	}
}

func TestATwoWayStreamOutlivesTheStallTimeout(t *testing.T) {
	t.Parallel()
	r := startRelay(t, relay.Options{Limits: relay.Limits{StallTimeout: time.Second}})
	conn := dial(t, r.expose(t, serveHTTP(t, shout)))
	conn.ask(t, "POST / HTTP/1.1", "Transfer-Encoding: chunked")
	readHead(conn.in)
	for range 2 { // each takes a stall timeout
		clock := dial(t, "http://"+conn.host)
		clock.ask(t, "POST / HTTP/1.1", "Content-Length: 1")
		wantEnded(t, clock.in)
	}
	send(t, conn, "3\r\nhi\n\r\n")
	expect(t, conn.in, "2\r\nHI\r\n")
}

// bareHTTP2 is a visitor who writes frames.
type bareHTTP2 struct {
	net.Conn
	*http2.Framer
}

func dialHTTP2(t *testing.T, addr string, secure *tls.Config, settings ...http2.Setting) bareHTTP2 {
	t.Helper()
	conn := net.Conn(dial(t, "http://"+addr).TCPConn)
	if secure != nil {
		conn = tls.Client(conn, &tls.Config{RootCAs: secure.RootCAs, ServerName: "127.0.0.1", NextProtos: []string{"h2"}})
	}
	send(t, conn, http2.ClientPreface)
	h := bareHTTP2{conn, http2.NewFramer(conn, conn)}
	check(t, h.WriteSettings(settings...))
	return h
}

func (h bareHTTP2) ask(t *testing.T, stream uint32, host string, whole bool) {
	t.Helper()
	var block bytes.Buffer
	encoder := hpack.NewEncoder(&block)
	for _, field := range [][2]string{{":method", "GET"}, {":scheme", "http"}, {":authority", host}, {":path", "/health"}} {
		check(t, encoder.WriteField(hpack.HeaderField{Name: field[0], Value: field[1]}))
	}
	check(t, h.WriteHeaders(http2.HeadersFrameParam{StreamID: stream, BlockFragment: block.Bytes(), EndStream: true, EndHeaders: whole}))
}

func (h bareHTTP2) awaitAnswer(t *testing.T) {
	t.Helper()
	for {
		frame, err := h.ReadFrame()
		if check(t, err); frame.Header().Type == http2.FrameHeaders {
			return
		}
	}
}

func TestAnHTTP2VisitorWhoGrantsNoWindowIsDropped(t *testing.T) {
	t.Parallel()
	r := startRelay(t, relay.Options{Limits: relay.Limits{StallTimeout: briefly}})
	hosts := everyKindOfHost(t, r, serveHTTP(t, say("small")))
	hosts = append(hosts, hostOf(t, r.expose(t, serveHTTP(t, endless))), hostOf(t, r.expose(t, serveHTTP(t, halves(nil)))))
	for _, host := range hosts {
		h := dialHTTP2(t, r.addr, nil, http2.Setting{ID: http2.SettingInitialWindowSize})
		h.ask(t, 1, host, true)
		h.awaitAnswer(t)
		wantEnded(t, h)
	}
}

func TestLaterHTTP2RequestsHaveTheHeaderTimeout(t *testing.T) {
	t.Parallel()
	pair := filepath.Join(t.TempDir(), "both.pem")
	trust := writeNginxCertificate(t, pair)
	certificate, err := tls.LoadX509KeyPair(pair, pair)
	check(t, err)
	for client, server := range map[*tls.Config]*tls.Config{nil: nil, trust: {Certificates: []tls.Certificate{certificate}}} {
		r := startRelay(t, relay.Options{TLS: server, Limits: relay.Limits{HeaderTimeout: time.Second}})
		var visitors []bareHTTP2
		begin := func() bareHTTP2 {
			h := dialHTTP2(t, r.addr, client)
			h.ask(t, 1, domain, true)
			h.awaitAnswer(t)
			return h
		}
		patient := begin()
		for _, start := range []string{"", "\x00\x00", "\x00\x01\x00\x01\x04\x00\x00\x00\x03some"} {
			h := begin()
			if send(t, h, start); start == "" {
				h.ask(t, 3, domain, false)
			}
			visitors = append(visitors, h)
		}
		for _, h := range visitors {
			wantEnded(t, h)
		}
		patient.ask(t, 3, domain, true)
		patient.awaitAnswer(t)
	}
}

func TestAVisitorWhoTakesNothingIsDroppedOnEveryListener(t *testing.T) {
	t.Parallel()
	pair, port, dev := filepath.Join(t.TempDir(), "both.pem"), reservePorts(t, 5), newUser(t)
	writeNginxCertificate(t, pair)
	plain := newUser(t).serve(t, port, "--stall-timeout", briefly.String(), "--metrics-listen", loopback(port+1), "--tcp-ports", fmt.Sprint(port+2))
	newUser(t).serve(t, port+3, "--stall-timeout", briefly.String(), "--tls-cert", pair, "--tls-key", pair, "--http-listen", loopback(port+4))

	for _, listener := range []int{port, port + 1, port + 4} {
		asking, owing := dial(t, "http://"+loopback(listener)), dial(t, "http://"+loopback(listener))
		owing.ask(t, "GET /metrics HTTP/1.1", "Content-Length: 10")
		wantEnded(t, owing.in)
		var err error
		for requests := strings.Repeat("GET /metrics HTTP/1.1\r\nHost: localhost\r\n\r\n", 100); err == nil; {
			_, err = io.WriteString(asking, requests)
		}
		if errors.Is(err, os.ErrDeadlineExceeded) {
			t.Errorf("port %d is still answering a visitor who reads nothing", listener-port)
		}
	}

	flood := func(_ io.Reader, out io.Writer) { _, _ = io.Copy(out, noise(1<<40)) }
	up := dev.up(t, "--relay", plain.url, "--port", serveHTTP(t, upgradeTo(flood)),
		"--expose", "raw=tcp://"+serveTCP(t, func(conn *net.TCPConn) { flood(conn, conn) }))
	wantReset(t, dialUpgrade(t, up.online(t, defaultService)))
	wantReset(t, dial(t, up.online(t, "raw")))
}

func TestAVisitorCannotHoldAConnectionThatItsServiceHasEnded(t *testing.T) {
	t.Parallel()
	r := startRelay(t, withPorts(t, 1, relay.Options{Limits: relay.Limits{StallTimeout: briefly}}))
	conn := dial(t, r.expose(t, "tcp://"+serveTCP(t, func(*net.TCPConn) {})))
	expectRest(t, conn.in, "")
	wantReset(t, conn)
}
