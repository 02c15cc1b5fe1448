//go:build !race

package e2e

import (
	"context"
	"io"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"testing"

	"heavymeta.art/hvym/internal/tunnel/relay"
)

// startSOCKS runs a SOCKS5 proxy that knows only relay.test, and returns its host:port.
// It asks for proxyPassword if login is set, and answers each request with code.
func startSOCKS(t *testing.T, login bool, code byte) string {
	t.Helper()
	return serveTCP(t, func(near *net.TCPConn) {
		read := func(n byte) []byte {
			data := make([]byte, n)
			_, _ = io.ReadFull(near, data)
			return data
		}
		field := func() string { return string(read(read(1)[0])) }
		write := func(data ...byte) { _, _ = near.Write(data) }

		read(1)
		switch methods := field(); {
		case !login:
			write(5, 0)
		case !strings.Contains(methods, "\x02"):
			write(5, 0xff)
			return
		default:
			write(5, 2)
			read(1)
			if name, password := field(), field(); name != "me" || password != proxyPassword {
				write(1, 1)
				return
			}
			write(1, 0)
		}
		read(4)
		host, port := field(), read(2)
		if host != domain {
			t.Errorf("the proxy was asked for %q", host)
			return
		}
		if write(5, code, 0, 1, 0, 0, 0, 0, 0, 0); code != 0 {
			return
		}
		far, err := dialLoopback(context.Background(), "tcp", ":"+strconv.Itoa(int(port[0])<<8|int(port[1])))
		if err != nil {
			return
		}
		defer func() { _ = far.Close() }()
		go func() {
			_, _ = io.Copy(near, far)
			_ = near.Close()
		}()
		_, _ = io.Copy(far, near)
	})
}

func TestAllProxy(t *testing.T) {
	t.Parallel()
	r, local := startRelay(t, relay.Options{}), serveHTTP(t, say("hello"))
	open, connect := startSOCKS(t, false, 0), startProxy(t, proxyPassword).String()
	closed := url.UserPassword("me", proxyPassword).String() + "@" + startSOCKS(t, true, 0)
	unused := "socks5://" + serveTCP(t, func(*net.TCPConn) { t.Error("the wrong proxy was dialled") })
	for _, env := range [][]string{
		{"ALL_PROXY=socks5://" + open},
		{"ALL_PROXY=socks://" + open + "/"},
		{"all_proxy=socks5h://" + closed},
		{"ALL_PROXY=" + connect},
		{"ALL_PROXY=" + strings.TrimPrefix(connect, "http://"), "NO_PROXY=other.test"},
		{"ALL_PROXY=" + unused, "HTTPS_PROXY=" + connect},
		{"ALL_PROXY=" + unused, "http_proxy=socks5://" + closed},
	} {
		up := newUser(t).withEnv(env...).up(t, "--port", local, "--relay", r.opts.PublicURL.String())
		get(t, up.online(t, defaultService)).want(t, http.StatusOK, "hello")
	}
	newUser(t).withEnv("ALL_PROXY="+unused).up(t, "--port", local, "--relay", "ws://"+r.addr).online(t, defaultService)
}

func TestAllProxyFailuresAreClear(t *testing.T) {
	t.Parallel()
	flags := []string{"--relay", newRelay(t, relay.Options{}).opts.PublicURL.String()}
	up := append([]string{"tunnel", "up", "--json", "--port", serveHTTP(t, say(""))}, flags...)
	closed, wrong := startSOCKS(t, true, 0), "me:mistyped@"
	wantNoPassword := func(output string) {
		t.Helper()
		if strings.Contains(output, "mistyped") {
			t.Errorf("the password was printed:\n%s", output)
		}
	}
	for setting, want := range map[string]string{
		"socks5://" + wrong + closed:                  "user name or password is wrong",
		"socks5://" + closed:                          "needs authentication",
		"socks5://" + wrong + startSOCKS(t, false, 2): "rules do not allow",
		"socks4://" + wrong + closed:                  "use http, https, socks5 or socks5h",
		"socks5://me:mistyped%@" + closed:             "percent-encode",
		"socks5://localhost:1/mistyped@" + closed:     "percent-encode",
		startProxy(t, "mistyped").String():            "407",
	} {
		u := newUser(t).withEnv("ALL_PROXY=" + setting)
		p := u.start(t, up...)
		p.wantExit(t, 1)
		for _, output := range []string{p.output(), u.doctor(t, "proxy", flags...)} {
			wantText(t, output, want, "ALL_PROXY")
			wantNoPassword(output)
		}
	}
	for addr, want := range map[string]string{
		startSOCKS(t, false, 4):            "host unreachable",
		loopback(reservePorts(t, 1)):       "cannot reach the proxy",
		serveTCP(t, func(*net.TCPConn) {}): "did not finish a SOCKS5 handshake",
	} {
		p := newUser(t).withEnv("ALL_PROXY=socks5://"+wrong+addr).start(t, up...)
		p.await(t, "retrying")
		p.awaitOutput(t, want)
		wantNoPassword(p.output())
	}
}
