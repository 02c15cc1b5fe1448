//go:build unix && !race

package e2e

import (
	"io"
	"net"
	"sync/atomic"
	"testing"
	"time"
)

func TestPrivateConnectionsBeyond256Wait(t *testing.T) {
	t.Parallel()
	var reached atomic.Int32
	// The default, which spares loopback unless it is given.
	r := newUser(t).serve(t, 0, "--max-streams-per-visitor", "256")
	_, friend, route := offerPrivately(t, serveTCP(t, func(c *net.TCPConn) {
		reached.Add(1)
		echo(c)
	}), "--relay", r.url)
	local := friend.start(t, "tunnel", "dial", route, "--relay", r.url, "--listen", ":0", "--json").await(t, "ready").URL
	conns := make([]wire, 256+100)
	for i := range conns {
		conns[i] = dial(t, local)
		send(t, conns[i], "hello")
	}
	for _, conn := range conns[:256] {
		expect(t, conn.in, "hello")
	}
	if reached.Load() != 256 {
		t.Errorf("the target has %d connections", reached.Load())
	}
	for i, next := range conns[256:] {
		if i%2 == 0 {
			check(t, conns[i].SetLinger(0))
		}
		check(t, conns[i].Close())
		expect(t, next.in, "hello")
	}
}

func TestPrivateConnectionsWaitAWhileForTheRelay(t *testing.T) {
	t.Parallel()
	r := newUser(t).serve(t, 0, "--max-streams-per-visitor=1")
	_, friend, route := offerPrivately(t, serveTCP(t, echo), "--relay", r.url)
	dialer := friend.start(t, "tunnel", "dial", route, "--relay", r.url, "--listen", ":0", "--json")
	local := dialer.await(t, "ready").URL
	first := dial(t, local)
	first.wantEcho(t, "first")
	second := dial(t, local)
	time.Sleep(300 * time.Millisecond) // for several refusals, which nothing reports
	check(t, first.Close())
	second.wantEcho(t, "second")
	dial(t, local)
	dialer.awaitOutput(t, "as many connections")
}

func TestPrivateDialsMeetTheRelaysLimits(t *testing.T) {
	t.Parallel()
	for flag, reason := range map[string]string{"--max-streams-per-link=1": "as many connections", "--max-streams-per-visitor=1": "as many connections", "--monthly-quota=64KiB": "quota"} {
		r := newUser(t).serve(t, 0, flag)
		_, friend, route := offerPrivately(t, serveTCP(t, echo), "--relay", r.url)
		conn := dial(t, friend.start(t, "tunnel", "dial", route, "--relay", r.url, "--listen", ":0", "--json").await(t, "ready").URL)
		if conn.wantEcho(t, "hello"); reason == "quota" {
			go func() { _, _ = io.Copy(conn.TCPConn, noise(1<<20)) }()
			if n, _ := io.Copy(io.Discard, conn.in); n > 64<<10 {
				t.Errorf("%d bytes came back", n)
			}
		}
		wantDialRefused(t, friend, route, r.url, reason)
	}
}
