package e2e

import (
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/gorilla/websocket"

	"heavymeta.art/hvym/internal/tunnel/relay"
)

func echoWebSocket(w http.ResponseWriter, r *http.Request) {
	// The default upgrader insists that Origin matches Host.
	conn, err := (&websocket.Upgrader{Subprotocols: []string{"chat"}}).Upgrade(w, r, nil)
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

// upgradeTo switches to a protocol of its own, and hands over the connection.
func upgradeTo(speak func(in io.Reader, out io.Writer)) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		conn, buffered, err := http.NewResponseController(w).Hijack()
		if err != nil {
			return
		}
		defer func() { _ = conn.Close() }()
		_, _ = io.WriteString(conn, "HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: custom\r\n\r\nhello")
		speak(buffered, conn)
	}
}

func upgradeToEcho() http.HandlerFunc {
	return upgradeTo(func(in io.Reader, out io.Writer) { _, _ = io.Copy(out, in) })
}

func dialUpgrade(t *testing.T, site string) wire {
	t.Helper()
	conn := dial(t, site)
	conn.ask(t, "GET / HTTP/1.1", "Connection: keep-alive, Upgrade", "Upgrade: custom")
	if got := conn.reply(t).status; got != http.StatusSwitchingProtocols {
		t.Fatalf("got %d, want 101", got)
	}
	expect(t, conn.in, "hello")
	return conn
}

func TestIdleStreamsOutliveEveryTimeout(t *testing.T) {
	t.Parallel()
	const timeout = time.Second
	r := startRelay(t, withPorts(t, 1, relay.Options{Limits: relay.Limits{
		HeaderTimeout: timeout, IdleTimeout: timeout, StallTimeout: timeout, HandshakeTimeout: timeout, Silence: 2 * timeout,
	}}))
	release := make(chan struct{})
	opts := r.clientOptions(t, serveHTTP(t, echoWebSocket))
	opts.HandshakeTimeout, opts.Silence = timeout, 2*timeout
	opts.Services = append(opts.Services,
		service(t, "custom", serveHTTP(t, upgradeToEcho())),
		service(t, "events", serveHTTP(t, halves(release))),
		service(t, "raw", "tcp://"+serveTCP(t, echo)))
	c := startClient(t, opts)

	site := c.online(t)
	dialer := websocket.Dialer{NetDialContext: dialLoopback, Subprotocols: []string{"chat"}}
	socket, resp, err := dialer.Dial("ws://"+hostOf(t, site)+"/connect", http.Header{"Origin": {site}})
	check(t, err)
	defer func() { _, _ = socket.Close(), resp.Body.Close() }()
	custom := dialUpgrade(t, c.serviceOnline(t, "custom"))
	raw := dial(t, c.serviceOnline(t, "raw"))
	events := c.serviceOnline(t, "events")
	streams := []io.Reader{newVisitor(t).download(t, events), newHTTP2Visitor(t).download(t, events)}

	time.Sleep(4 * timeout)

	check(t, socket.SetReadDeadline(time.Now().Add(patience)))
	check(t, socket.WriteMessage(websocket.TextMessage, []byte("still here")))
	if _, got, err := socket.ReadMessage(); err != nil || string(got) != "still here" || socket.Subprotocol() != "chat" {
		t.Errorf("WebSocket %q: %q, %v", socket.Subprotocol(), got, err)
	}
	custom.wantEcho(t, "still here")
	raw.wantEcho(t, "still here")
	close(release)
	for _, stream := range streams {
		expectRest(t, stream, "firstsecond")
	}
}

func TestUpgradedConnectionHalfCloses(t *testing.T) {
	t.Parallel()
	conn := dialUpgrade(t, tunnelTo(t, upgradeTo(func(in io.Reader, out io.Writer) {
		_, _ = io.WriteString(out, digest(in))
	})))
	send(t, conn, "all of it")
	check(t, conn.CloseWrite())
	expectRest(t, conn.in, digest(strings.NewReader("all of it")))
}

func TestUpgradeReachesAnHTTPSTarget(t *testing.T) {
	t.Parallel()
	opts := startRelay(t, relay.Options{}).clientOptions(t, serveSelfSigned(t, upgradeToEcho()))
	forwarding(opts).Insecure = true
	dialUpgrade(t, startClient(t, opts).online(t)).wantEcho(t, "upgraded")
}

func TestRefusedUpgradeIsAnOrdinaryReply(t *testing.T) {
	t.Parallel()
	conn := dial(t, tunnelTo(t, mirror))
	conn.ask(t, "GET / HTTP/1.1", "Connection: Upgrade", "Upgrade: custom")
	conn.reply(t).seen(t)
	// Were the connection now a bare pipe, this header would reach the service.
	conn.ask(t, "GET / HTTP/1.1", "X-Forwarded-For: 203.0.113.7")
	if got := conn.reply(t).seen(t).Header.Get("X-Forwarded-For"); got != "127.0.0.1" {
		t.Errorf("X-Forwarded-For is %q", got)
	}
}

// One server often offers gRPC over h2c and WebSockets over HTTP/1.1.
func TestUpgradeReachesAnH2CTarget(t *testing.T) {
	t.Parallel()
	site := startRelay(t, relay.Options{}).expose(t, "h2c://"+serveHTTP(t, upgradeToEcho()))
	dialUpgrade(t, site).wantEcho(t, "upgraded")
}
