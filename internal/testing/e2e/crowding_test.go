package e2e

import (
	"fmt"
	"net/http"
	"net/netip"
	"testing"

	"heavymeta.art/hvym/internal/tunnel/relay"
)

func TestOneAddressCannotTakeEveryDescriptor(t *testing.T) {
	t.Parallel()
	port := reservePorts(t, 2)
	r := serveWithFewFiles(t, 256, "--open", "--trusted-proxy", "127.0.0.3", "--metrics-listen", loopback(port), "--tcp-ports", fmt.Sprint(port+1))
	up := newUser(t).up(t, "--relay", r.url, "--port", serveHTTP(t, mirror), "--expose", "raw=tcp://"+serveTCP(t, echo))
	site, raw := up.online(t, defaultService), up.online(t, "raw")
	proxy := dialFrom(t, "127.0.0.3", site)
	proxy.fetch(t).seen(t)

	for name, hold := range map[string]func() wire{
		"idle": func() wire {
			conn := dialFrom(t, "127.0.0.2", site)
			conn.fetch(t).seen(t)
			return conn
		},
		"silent":  func() wire { return dialFrom(t, "127.0.0.2", r.url) },
		"metrics": func() wire { return dialFrom(t, "127.0.0.2", "http://"+loopback(port)) },
	} {
		t.Log(name)
		var held []wire
		for range 270 {
			held = append(held, hold())
		}
		for range 5 {
			dial(t, site).fetch(t).seen(t)
		}
		dial(t, raw).wantEcho(t, "served")
		proxy.fetch(t).seen(t)
		for _, conn := range held {
			check(t, conn.Close())
		}
	}
	r.awaitOutput(t, "too many open files")
}

func TestBusyConnectionsOfOneAddressMakeRoomForOthers(t *testing.T) {
	t.Parallel()
	r := serveWithFewFiles(t, 100, "--tcp-ports", fmt.Sprint(reservePorts(t, 1)))
	raw := newUser(t).up(t, "--relay", r.url, "--port", "tcp://"+serveTCP(t, echo)).online(t, defaultService)
	neighbour := dial(t, raw)
	neighbour.wantEcho(t, "before")
	held := 0
	for held < 100 && echoes(t, "127.0.0.2", raw) {
		held++
	}
	if held == 100 || held < 50 {
		t.Fatalf("%d connections were taken", held)
	}
	for range 10 {
		dial(t, raw).wantEcho(t, "served")
	}
	neighbour.wantEcho(t, "after")
}

func TestAnAddressHasOnlySoManyConnections(t *testing.T) {
	t.Parallel()
	r := startRelay(t, withPorts(t, 1, relay.Options{
		Limits: relay.Limits{ConnectionsPerSource: 3}, TrustedProxies: []netip.Prefix{netip.MustParsePrefix("127.0.0.3/32")},
	}))
	raw, health := r.expose(t, "tcp://"+serveTCP(t, echo)), "http://"+r.addr
	idle := dialFrom(t, "127.0.0.2", health)
	idle.fetch(t).wantStatus(t, http.StatusNotFound)
	for n := range 3 {
		eventually(t, func() error { // the idle one counts as busy until its answer is through
			if !echoes(t, "127.0.0.2", raw) {
				return fmt.Errorf("connection %d was refused", n)
			}
			return nil
		})
	}
	expectRest(t, idle.in, "")
	if echoes(t, "127.0.0.2", raw) {
		t.Error("a fourth connection was taken")
	}
	r.log.await(t, "as many connections as it may")
	for range 10 {
		dialFrom(t, "127.0.0.3", raw).wantEcho(t, "spared")
	}
}

// echoes reports whether a new connection is served. It stays open.
func echoes(t *testing.T, source, site string) bool {
	t.Helper()
	conn, err := tryDial(t, source, site)
	if err == nil {
		_, _ = conn.Write([]byte{0})
		_, err = conn.in.ReadByte()
	}
	return err == nil
}
