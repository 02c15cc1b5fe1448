package e2e

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/gorilla/websocket"

	"heavymeta.art/hvym/internal/testing/testneed"
)

const nginxLayout = `daemon off; master_process off; pid nginx.pid; error_log stderr; events {}
http {
  access_log off;
  client_body_temp_path t; proxy_temp_path t; fastcgi_temp_path t; uwsgi_temp_path t; scgi_temp_path t;
  %s
}`

// nginxFront is an nginx that ends TLS for relay.example.com and the hosts below it.
type nginxFront struct {
	addr, certFile string
	tls            *tls.Config
}

// startNginx runs the server block of docs/relay.md, with prefix before the paths of tunnels.
func startNginx(t *testing.T, relayPort int, prefix string) nginxFront {
	t.Helper()
	if runtime.GOOS != "linux" {
		t.Skip("this needs SSL_CERT_FILE and a second loopback address")
	}
	program, dir := testneed.Program(t, "nginx", "install nginx"), t.TempDir()
	front := nginxFront{addr: loopback(reservePorts(t, 1)), certFile: filepath.Join(dir, "both.pem")}
	front.tls = writeNginxCertificate(t, front.certFile)
	manual, err := os.ReadFile("../../../docs/relay.md")
	check(t, err)
	_, block, _ := strings.Cut(string(manual), "```nginx\n")
	block, _, _ = strings.Cut(block, "```")
	block = strings.NewReplacer("443", front.addr, "127.0.0.1:8000", loopback(relayPort),
		"/etc/ssl/relay/fullchain.pem", front.certFile, "/etc/ssl/relay/privkey.pem", front.certFile).Replace(block)
	if prefix != "" {
		_, server, _ := strings.Cut(block, "server {")
		block = strings.Replace(block, " *.relay.example.com", "", 1) + "server {" +
			strings.NewReplacer(" relay.example.com", "", loopback(relayPort), loopback(relayPort)+prefix).Replace(server)
	}
	check(t, os.WriteFile(filepath.Join(dir, "nginx.conf"), fmt.Appendf(nil, nginxLayout, block), 0o600))
	startProcess(t, exec.Command(program, "-p", dir, "-c", "nginx.conf", "-e", "stderr"))
	front.visitor(t).awaitStatus(t, "https://relay.example.com/health", http.StatusOK)
	return front
}

func writeNginxCertificate(t *testing.T, path string) *tls.Config {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	check(t, err)
	template := &x509.Certificate{
		NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{{127, 0, 0, 1}},
		DNSNames: []string{"relay.example.com", "*.relay.example.com"},
	}
	cert, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	check(t, err)
	secret, err := x509.MarshalPKCS8PrivateKey(key)
	check(t, err)
	both := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: secret})...)
	check(t, os.WriteFile(path, both, 0o600))
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(both)
	return &tls.Config{RootCAs: roots}
}

// dial reaches nginx whatever the host, from an address that is not nginx's own.
func (f nginxFront) dial(ctx context.Context, _, _ string) (net.Conn, error) {
	return (&net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IP{127, 0, 0, 2}}}).DialContext(ctx, "tcp", f.addr)
}

func (f nginxFront) visitor(t *testing.T) visitor {
	return visitorWith(t, &http.Transport{DialContext: f.dial, TLSClientConfig: f.tls})
}

// expose opens a tunnel through nginx, and returns its URL.
func (f nginxFront) expose(t *testing.T, handler http.HandlerFunc) string {
	t.Helper()
	dev := newUser(t).withEnv("SSL_CERT_FILE=" + f.certFile)
	return dev.up(t, "--relay", "wss://"+f.addr, "--port", serveHTTP(t, handler)).online(t, defaultService)
}

func wantTargetsKept(t *testing.T, v visitor, site string, targets ...string) {
	t.Helper()
	for _, target := range targets {
		if got := v.get(t, site+target, "X-Stellar-Address", "GOTHER").seen(t).Target; got != target {
			t.Errorf("%s arrived as %s", target, got)
		}
	}
}

var targetsThroughNginx = []string{"/", "/proxy", "/proxy/x", "/proxy/proxy/", "//a/../b", "/a%2Fb%2f%20?q=%zz&+", "/x?", "/health"}

func TestBehindNginx(t *testing.T) {
	t.Parallel()
	port, release := reservePorts(t, 1), make(chan struct{})
	newUser(t).start(t, "serve", "--listen", loopback(port), "--public-url", "https://relay.example.com", "--trusted-proxy", "127.0.0.1", "--open")
	front := startNginx(t, port, "")
	v, site := front.visitor(t), front.expose(t, mirror)
	wantTargetsKept(t, v, site, targetsThroughNginx...)
	header := v.get(t, site, "X-Forwarded-For", "192.0.2.1").seen(t).Header
	if got := header.Get("X-Forwarded-For") + " " + header.Get("X-Forwarded-Proto"); got != "127.0.0.2 https" {
		t.Errorf("the visitor is %s", got)
	}

	body := v.download(t, front.expose(t, halves(release)))
	expect(t, body, "first")
	close(release)
	expectRest(t, body, "second")

	dialer := websocket.Dialer{NetDialContext: front.dial, TLSClientConfig: front.tls}
	socket, resp, err := dialer.Dial("wss"+strings.TrimPrefix(front.expose(t, echoWebSocket), "https"), nil)
	check(t, err)
	defer func() { _, _ = resp.Body.Close(), socket.Close() }()
	check(t, socket.SetReadDeadline(time.Now().Add(patience)))
	check(t, socket.WriteMessage(websocket.TextMessage, []byte("hello")))
	if _, got, err := socket.ReadMessage(); string(got) != "hello" {
		t.Errorf("the WebSocket gave %q, %v", got, err)
	}
}

func TestBehindTunnlersNginx(t *testing.T) {
	t.Parallel()
	for prefix, c := range map[string]struct{ flags, targets []string }{
		"/proxy$request_uri":       {nil, targetsThroughNginx},
		"/proxy/$uri$is_args$args": {[]string{"--proxy-prefix", "/proxy/"}, []string{"/", "/proxy/x?a=%20"}},
	} {
		t.Run(strings.ReplaceAll(prefix, "$", ""), func(t *testing.T) {
			t.Parallel()
			port := reservePorts(t, 1)
			operator := tunnlerOperator(t).withEnv("TUNNLER_DOMAIN=relay.example.com", fmt.Sprint("TUNNLER_PORT=", port))
			operator.start(t, append([]string{"serve"}, c.flags...)...).awaitOutput(t, "implies --open")
			front := startNginx(t, port, prefix)
			v, site, other := front.visitor(t), front.expose(t, mirror), front.expose(t, say("other"))
			wantTargetsKept(t, v, site, c.targets...)
			label, _, _ := strings.Cut(strings.TrimPrefix(site, "https://"), ".")
			v.get(t, other, "X-Stellar-Address", label).want(t, http.StatusOK, "other")
			v.get(t, "https://relay.example.com/proxy/", "X-Stellar-Address", label).wantStatus(t, http.StatusNotFound)

			direct := nginxFront{addr: loopback(port)}.visitor(t)
			wantTargetsKept(t, direct, strings.Replace(site, "https", "http", 1), "/proxy/x")
		})
	}
}
