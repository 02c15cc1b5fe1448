package compat

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gorilla/websocket"
)

const (
	anyPort        = "127.0.0.1:0"
	defaultService = "pintheon"
)

// payload is binary, and larger than a stream's first window, so that both ends must grant credit.
var payload = func() []byte {
	data := make([]byte, 5<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data) // never fails
	return data
}()

var (
	firstPort  = rand.Uint32()
	portsTaken atomic.Uint32
)

// freePorts returns the first of n ports in a row, for where port 0 will not do.
// They lie below those that the system hands out, so no other test is given one meanwhile.
func freePorts(t *testing.T, n int) int {
	t.Helper()
search:
	for range 100 {
		first := 10000 + int((firstPort+portsTaken.Add(uint32(n))-uint32(n))%9000)
		for port := first; port < first+n; port++ {
			listener, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", port))
			if err != nil {
				continue search
			}
			check(t, listener.Close())
		}
		return first
	}
	t.Fatal("found no free port")
	return 0
}

func freeHost(t *testing.T) string { return fmt.Sprint("127.0.0.1:", freePorts(t, 1)) }

func tcpPortsFlag(t *testing.T) string {
	first := freePorts(t, 8)
	return fmt.Sprintf("--tcp-ports=%d-%d", first, first+7)
}

func parseURL(t *testing.T, text string) *url.URL {
	t.Helper()
	parsed, err := url.Parse(text)
	check(t, err)
	return parsed
}

// httpEcho starts a service that returns each body and WebSocket message, and names what it saw in headers.
func httpEcho(t *testing.T) (target string) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if websocket.IsWebSocketUpgrade(r) {
			echoMessages(w, r)
			return
		}
		body, _ := io.ReadAll(r.Body) // the visitor notices a short one
		w.Header().Set("Content-Type", r.Header.Get("Content-Type"))
		w.Header().Set("Saw-Target", r.RequestURI)
		w.Header().Set("Saw-Visitor", r.Header.Get("X-Forwarded-For"))
		w.WriteHeader(http.StatusCreated)
		_, _ = w.Write(body)
	}))
	t.Cleanup(server.Close)
	return server.URL
}

func echoMessages(w http.ResponseWriter, r *http.Request) {
	conn, err := new(websocket.Upgrader).Upgrade(w, r, nil)
	if err != nil {
		return
	}
	defer func() { _ = conn.Close() }()
	for {
		kind, message, err := conn.ReadMessage()
		if err != nil || conn.WriteMessage(kind, message) != nil {
			return
		}
	}
}

// tcpEcho starts a service that answers only after the end of its input, so a half-close must reach it.
func tcpEcho(t *testing.T) (target string) {
	listener, err := net.Listen("tcp", anyPort)
	check(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go func() {
				data, _ := io.ReadAll(conn) // the visitor notices a short answer
				_, _ = conn.Write(data)
				_ = conn.Close()
			}()
		}
	}()
	return "tcp://" + listener.Addr().String()
}

// dial connects to the relay whatever the URL's host, as wildcard DNS would.
func (r relay) dial(ctx context.Context, network, _ string) (net.Conn, error) {
	return new(net.Dialer).DialContext(ctx, network, r.host)
}

type response struct {
	status int
	header http.Header
	body   []byte
}

// visit sends a request through the relay.
func (r relay) visit(t *testing.T, method, url string, header http.Header, body []byte) response {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), method, url, bytes.NewReader(body))
	check(t, err)
	if header != nil {
		request.Header = header
	}
	client := http.Client{Timeout: patience, Transport: &http.Transport{DialContext: r.dial, DisableKeepAlives: true}}
	reply, err := client.Do(request)
	check(t, err)
	defer func() { _ = reply.Body.Close() }()
	body, err = io.ReadAll(reply.Body)
	check(t, err)
	return response{reply.StatusCode, reply.Header, body}
}

// get reads one of the relay's own JSON routes.
func (r relay) get(t *testing.T, path string) document {
	t.Helper()
	reply := r.visit(t, http.MethodGet, "http://"+r.host+path, nil, nil)
	if reply.status != http.StatusOK {
		t.Fatalf("%s: status %d", path, reply.status)
	}
	return parseDocument(t, string(reply.body))
}

// echo sends body to an httpEcho behind the relay, and reports what did not come back.
func (r relay) echo(t *testing.T, url, target, contentType string, body []byte) error {
	t.Helper()
	reply := r.visit(t, http.MethodPost, strings.TrimSuffix(url, "/")+target, http.Header{"Content-Type": {contentType}}, body)
	switch {
	case reply.status != http.StatusCreated:
		return fmt.Errorf("%s: status %d %s", url, reply.status, reply.header.Get("Hvym-Reason"))
	case !bytes.Equal(reply.body, body):
		return fmt.Errorf("%s: sent %d bytes, and got %d others", url, len(body), len(reply.body))
	case reply.header.Get("Saw-Target") != target, reply.header.Get("Saw-Visitor") != "127.0.0.1":
		return fmt.Errorf("%s: the service saw %v", url, reply.header)
	}
	return nil
}

// echoText sends only what the Tunnler protocol can carry too.
func (r relay) echoText(t *testing.T, url string) error {
	t.Helper()
	return r.echo(t, url, "/a/b?q=1+2&r=%26", "text/plain; charset=utf-8", []byte("héllo"))
}

func (r relay) echoPayload(t *testing.T, url string) error {
	t.Helper()
	return r.echo(t, url, "/a%2Fb%20c?q=1+2&r=%26", "application/octet-stream", payload)
}

// wantHTTP passes a binary body and WebSocket messages to an httpEcho and back.
func (r relay) wantHTTP(t *testing.T, url string) {
	t.Helper()
	check(t, r.echoPayload(t, url))
	dialer := websocket.Dialer{NetDialContext: r.dial, HandshakeTimeout: patience}
	conn, _, err := dialer.Dial("ws"+strings.TrimPrefix(url, "http"), nil) //nolint:bodyclose // the connection owns it
	check(t, err)
	defer func() { _ = conn.Close() }()
	check(t, conn.NetConn().SetDeadline(time.Now().Add(patience)))
	for kind, message := range map[int][]byte{websocket.TextMessage: []byte("héllo"), websocket.BinaryMessage: payload[:100_000]} {
		check(t, conn.WriteMessage(kind, message))
		gotKind, got, err := conn.ReadMessage()
		if check(t, err); gotKind != kind || !bytes.Equal(got, message) {
			t.Errorf("a WebSocket message of kind %d and %d bytes came back changed", kind, len(message))
		}
	}
}

// wantTCP passes bytes to a tcpEcho and back, through the loopback port that url names.
func wantTCP(t *testing.T, url string) {
	t.Helper()
	conn, err := net.Dial("tcp", "127.0.0.1:"+parseURL(t, url).Port())
	check(t, err)
	defer func() { _ = conn.Close() }()
	check(t, conn.SetDeadline(time.Now().Add(patience)))
	_, err = conn.Write(payload)
	check(t, err)
	check(t, conn.(*net.TCPConn).CloseWrite())
	got, err := io.ReadAll(conn)
	if check(t, err); !bytes.Equal(got, payload) {
		t.Errorf("%s: sent %d bytes, and got %d others", url, len(payload), len(got))
	}
}
