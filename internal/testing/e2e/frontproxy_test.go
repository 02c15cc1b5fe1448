//go:build !race

package e2e

import (
	"crypto/tls"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/gorilla/websocket"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/testing/testneed"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/client"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

const nginxUpgrades = "proxy_http_version 1.1; proxy_set_header Upgrade $http_upgrade; proxy_set_header Connection upgrade;"

// startNginxServer runs one server block, which starts with the options of its
// listen directive. The block has the certificate in front.certFile.
func startNginxServer(t *testing.T, block string) nginxFront {
	t.Helper()
	if runtime.GOOS != "linux" {
		t.Skip("the tests run nginx on Linux only")
	}
	program, dir := testneed.Program(t, "nginx", "install nginx"), t.TempDir()
	front := nginxFront{addr: loopback(reservePorts(t, 1)), certFile: filepath.Join(dir, "both.pem")}
	front.tls = writeNginxCertificate(t, front.certFile)
	server := fmt.Sprintf(`map $http_upgrade $connection_upgrade { default upgrade; "" ""; }
		server { ssl_certificate %[1]s; ssl_certificate_key %[1]s; listen %s %s }`, front.certFile, front.addr, block)
	check(t, os.WriteFile(filepath.Join(dir, "nginx.conf"), fmt.Appendf(nil, nginxLayout, server), 0o600))
	startProcess(t, exec.Command(program, "-p", dir, "-c", "nginx.conf", "-e", "stderr"))
	eventually(t, func() error {
		conn, err := net.Dial("tcp", front.addr)
		if err == nil {
			_ = conn.Close()
		}
		return err
	})
	return front
}

// nginxBefore returns the ws URL of an nginx that passes everything to backend, under directives.
func nginxBefore(t *testing.T, backend, directives string) string {
	t.Helper()
	return "ws://" + startNginxServer(t, fmt.Sprintf("; location / { proxy_pass %s; %s }", backend, directives)).addr
}

func proxyTo(addr string) http.Handler {
	return httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: addr})
}

// wantExplained expects each kind of command to exit 1 with parts, whether or not it knows the relay's address.
func wantExplained(t *testing.T, relayURL, address string, parts ...string) {
	t.Helper()
	u := newUser(t)
	u.newKey(t)
	for _, flags := range [][]string{{"--relay", relayURL}, {"--relay", relayURL, "--relay-address", address}} {
		for _, command := range [][]string{{"tunnel", "up", "--port", serveHTTP(t, say(""))}, {"relay", "status"}, {"doctor"}} {
			u.fails(t, slices.Concat(command, flags), parts...)
		}
	}
}

func anyAddress() string { return identity.GenerateKey().Address().String() }

// firstRelease answers a request that is no upgrade as the first released relay does.
func firstRelease(address string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		switch {
		case r.URL.Path == tunnel.InfoPath:
			relay.WriteJSON(w, http.StatusOK, tunnel.Info{ServerAddress: address, Protocols: []string{tunnel.Subprotocol}})
		case len(websocket.Subprotocols(r)) == 0:
			relay.WriteJSON(w, http.StatusBadRequest, tunnel.Refuse(tunnel.CodeProtocol, "this is a WebSocket with the subprotocol hvym.v1"))
		default:
			_, _ = new(websocket.Upgrader).Upgrade(w, r, nil)
		}
	}
}

func TestFrontProxyDropsTheUpgrade(t *testing.T) {
	t.Parallel()
	r := newUser(t).serve(t, 0, "--open")
	backends := map[string]string{"current": r.url, "released": "http://" + serveHTTP(t, firstRelease(r.address))}
	for version, backend := range backends {
		for name, directives := range map[string]string{
			"HTTP 1.0":        "",
			"HTTP 1.1":        "proxy_http_version 1.1;",
			"only Upgrade":    "proxy_http_version 1.1; proxy_set_header Upgrade $http_upgrade;",
			"no subprotocol":  `proxy_set_header Sec-WebSocket-Protocol "";`,
			"own error pages": "proxy_intercept_errors on; error_page 400 /own; location = /own { return 400 sorry; }",
		} {
			t.Run(version+"/"+name, func(t *testing.T) {
				t.Parallel()
				front, parts := nginxBefore(t, backend, directives), []string{"the WebSocket upgrade is dropped", "proxy_set_header Upgrade"}
				wantExplained(t, front, r.address, parts...)
				newUser(t).fails(t, []string{"tunnel", "up", "--port", serveHTTP(t, say("")),
					"--protocol", "tunnler", "--relay", front, "--relay-address", r.address}, parts...)
			})
		}
	}
}

func TestFrontProxyDropsAHeader(t *testing.T) {
	t.Parallel()
	r := newUser(t).serve(t, 0, "--open")
	token := filepath.Join(t.TempDir(), "token")
	owner := newUser(t)
	owner.newKey(t)
	check(t, os.WriteFile(token, []byte(owner.run(t, "token", "mint", "--aud", r.address)), 0o600))
	for directive, header := range map[string]string{
		`proxy_set_header Authorization "";`:           "Authorization",
		`proxy_set_header Authorization "Basic YTpi";`: "Authorization",
		`proxy_set_header Sec-WebSocket-Protocol "";`:  "Sec-WebSocket-Protocol",
		`proxy_hide_header Sec-WebSocket-Protocol;`:    "Sec-WebSocket-Protocol",
	} {
		front, want := nginxBefore(t, r.url, nginxUpgrades+directive), header+" header is dropped"
		wantExplained(t, front, r.address, want, "pass that header")
		newUser(t).fails(t, []string{"tunnel", "up", "--port", serveHTTP(t, say("")), "--relay", front, "--token", token}, want)
	}
}

func TestFrontProxyHasItsOwnLogin(t *testing.T) {
	t.Parallel()
	for directives, want := range map[string]string{
		"auth_basic staff; auth_basic_user_file /dev/null;": "own login, or denies access",
		"deny all;":                                         "403 Forbidden",
		`return 401 '{"code":"unauthorized"}';`:             "401 Unauthorized",
		"return 302 https://me:hush@login.test/start?hush;": "redirects to https://login.test/start:",
	} {
		wantExplained(t, nginxBefore(t, "http://"+serveHTTP(t, say("")), directives), anyAddress(), want, "exempt /connect")
	}
}

func TestPlainURLOfAnHTTPSPort(t *testing.T) {
	t.Parallel()
	config := writeNginxCertificate(t, filepath.Join(t.TempDir(), "ca.pem"))
	for name, start := range map[string]func(t *testing.T) string{
		"Go": func(t *testing.T) string {
			server := httptest.NewUnstartedServer(say(""))
			server.Config.ErrorLog = log.New(io.Discard, "", 0)
			server.StartTLS()
			t.Cleanup(server.Close)
			return server.Listener.Addr().String()
		},
		"nginx": func(t *testing.T) string { return startNginxServer(t, "ssl;").addr },
		"nginx redirects": func(t *testing.T) string {
			return startNginxServer(t, "ssl; error_page 497 =308 https://$http_host$request_uri;").addr
		},
		"alert": func(t *testing.T) string { return serveTCP(t, beginReply("\x15\x03\x01\x00\x02\x02\x46")) },
		"closes": func(t *testing.T) string {
			return serveTCP(t, func(conn *net.TCPConn) { _ = tls.Server(conn, config).Handshake() })
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			addr := start(t)
			wantExplained(t, "ws://"+addr, anyAddress(), "only over TLS", "use --relay wss://"+addr)
		})
	}
}

func TestRedirectToHTTPS(t *testing.T) {
	t.Parallel()
	front := startNginxServer(t, "; return 301 https://$host$request_uri;")
	wantExplained(t, "ws://"+front.addr+"/hvym", anyAddress(), "use --relay wss://127.0.0.1/hvym")
}

// A port forwarder closes like this until the relay behind it is up.
func TestPortThatOnlyClosesIsRetried(t *testing.T) {
	t.Parallel()
	addr := serveTCP(t, func(*net.TCPConn) {})
	up := newUser(t).up(t, "--port", serveHTTP(t, say("")), "--relay", "ws://"+addr)
	up.await(t, "retrying")
	up.awaitOutput(t, "closed the connection without an answer; if that is an HTTPS port, use wss://"+addr)
}

func TestKnownRelayIsAwaitedThroughA404(t *testing.T) {
	t.Parallel()
	r := startTunnlerRelay(t, relay.Options{})
	var routed atomic.Bool
	front := "ws://" + serveHTTP(t, func(w http.ResponseWriter, req *http.Request) {
		if routed.Load() {
			proxyTo(r.addr).ServeHTTP(w, req)
		} else {
			http.NotFound(w, req)
		}
	})
	up := []string{"tunnel", "up", "--json", "--port", serveHTTP(t, say("hello")), "--relay", front}
	newUser(t).fails(t, up, "is not an hvym relay", "404")

	pinned := newUser(t)
	routed.Store(true)
	first := pinned.start(t, up...)
	first.online(t, defaultService)
	first.kill(t)
	routed.Store(false)

	const cause = "404 Not Found; the proxy in front has no route to it yet"
	pinned.fails(t, []string{"relay", "status", "--relay", front}, cause)
	wantText(t, pinned.doctor(t, "relay", "--relay", front), cause)
	stated := slices.Concat(up, []string{"--relay-address", r.Address().String()})
	waiting := []*process{
		pinned.start(t, up...),
		newUser(t).start(t, stated...),
		newUser(t).start(t, slices.Concat(stated, []string{"--protocol", "tunnler"})...),
	}
	for _, p := range waiting {
		p.await(t, "retrying")
		p.awaitOutput(t, cause)
	}
	routed.Store(true)
	for _, p := range waiting {
		get(t, p.online(t, defaultService)).want(t, http.StatusOK, "hello")
	}
}

func TestOddAnswersOfAKnownRelay(t *testing.T) {
	t.Parallel()
	r := newRelay(t, relay.Options{})
	at := func(addr string) *testClient {
		opts := r.clientOptions(t, serveHTTP(t, say("")))
		opts.Relay = relayURL(t, "ws://"+addr)
		return startClient(t, opts)
	}
	python := http.NewServeMux()
	python.HandleFunc(tunnel.InfoPath, say(`{"server_address":"`+anyAddress()+`"}`))
	wantText(t, at(serveHTTP(t, python.ServeHTTP)).await(t, client.Retrying).Err.Error(), "the WebSocket upgrade is dropped", "404")

	gateway := serveHTTP(t, func(w http.ResponseWriter, _ *http.Request) {
		relay.WriteJSON(w, http.StatusNotFound, tunnel.Refusal{Code: "not_found", Reason: "no such API"})
	})
	wantText(t, at(gateway).await(t, client.Retrying).Err.Error(), "no route")
	wantText(t, at(serveHTTP(t, say("a home page"))).refusal(t), "is not an hvym relay")

	long := strings.Repeat("x", 30_000)
	for _, text := range []string{
		at(serveTCP(t, beginReply(long+"\r\n"))).await(t, client.Retrying).Err.Error(),
		at(serveHTTP(t, http.RedirectHandler("/"+long, http.StatusFound).ServeHTTP)).refusal(t),
	} {
		if len(text) > 500 {
			t.Errorf("a message has %d bytes: %.300s", len(text), text)
		}
	}
}
