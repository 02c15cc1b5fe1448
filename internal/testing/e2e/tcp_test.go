package e2e

import (
	"io"
	"net"
	"strings"
	"testing"

	"heavymeta.art/hvym/internal/testing/netsim"
	"heavymeta.art/hvym/internal/tunnel/client"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

// tcpTunnelTo is tunnelTo for a raw TCP service.
func tcpTunnelTo(t *testing.T, handle func(*net.TCPConn)) string {
	t.Helper()
	return startRelay(t, withPorts(t, 1, relay.Options{})).expose(t, "tcp://"+serveTCP(t, handle))
}

func TestTCPLongReplyAfterHalfClose(t *testing.T) {
	t.Parallel()
	const size = 32 << 20
	conn := dial(t, tcpTunnelTo(t, func(conn *net.TCPConn) {
		question := digest(conn)
		_, _ = io.Copy(conn, io.MultiReader(strings.NewReader(question), noise(size)))
	}))
	send(t, conn, "question")
	check(t, conn.CloseWrite())
	expect(t, conn.in, digest(strings.NewReader("question")))
	if got, want := digest(conn.in), digest(noise(size)); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestTCPServiceSpeaksAndHalfClosesFirst(t *testing.T) {
	t.Parallel()
	const size = 4 << 20
	heard := make(chan string, 8)
	conn := dial(t, tcpTunnelTo(t, func(conn *net.TCPConn) {
		_, _ = io.WriteString(conn, "220 ready\r\n")
		_ = conn.CloseWrite()
		heard <- digest(conn)
	}))
	expectRest(t, conn.in, "220 ready\r\n")
	_, err := io.Copy(conn, noise(size))
	check(t, err)
	check(t, conn.CloseWrite())
	if got, want := receive(t, heard, "the upload"), digest(noise(size)); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestTCPPortIsKeptOnReconnect(t *testing.T) {
	t.Parallel()
	r := startRelay(t, withPorts(t, 8, relay.Options{}))
	spec := "tcp://" + serveTCP(t, echo)
	opts, network := r.distant(t, spec, netsim.Options{})
	c := startClient(t, opts)
	site := c.online(t)
	wantSame := func(c *testClient, after string) {
		t.Helper()
		if again := c.online(t); again != site {
			t.Fatalf("after %s the route moved from %s to %s", after, site, again)
		}
		conn := dial(t, site)
		conn.wantEcho(t, after)
		check(t, conn.Close())
	}

	network.Cut()
	wantSame(c, "a cut")

	successor := startClient(t, opts)
	wantSame(successor, "a takeover")

	successor.drain()
	check(t, successor.wait(t))
	for range 3 {
		if r.expose(t, spec) == site {
			t.Fatal("another key got the port while others were free")
		}
	}
	wantSame(startClient(t, opts), "a restart")
}

func TestTCPWithoutAFreePortIsRefused(t *testing.T) {
	t.Parallel()
	spec := "tcp://" + serveTCP(t, echo)
	r := startRelay(t, relay.Options{})
	wantText(t, startClient(t, r.clientOptions(t, spec)).refusal(t), "offers no TCP ports")

	r = startRelay(t, withPorts(t, 1, relay.Options{}))
	site := r.expose(t, spec)
	late := startClient(t, r.clientOptions(t, spec))
	wantText(t, late.refusal(t), "port")
	if late.count(client.Online) != 0 {
		t.Error("two routes share one port")
	}
	dial(t, site).wantEcho(t, "still mine")
}

func TestTCPServiceDownResetsTheVisitor(t *testing.T) {
	t.Parallel()
	site := startRelay(t, withPorts(t, 1, relay.Options{})).expose(t, "tcp://"+loopback(reservePorts(t, 1)))
	conn, err := dialLoopback(t.Context(), "tcp", hostOf(t, site))
	if err != nil {
		return // the reset overtook the end of the dial
	}
	defer func() { _ = conn.Close() }()
	wantBroken(t, conn)
}
