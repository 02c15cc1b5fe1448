package e2e

import (
	"bufio"
	"crypto/tls"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"runtime"
	"strings"
	"testing"

	"heavymeta.art/hvym/internal/tunnel/client"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

// serveTLS starts an HTTPS service whose certificate is for example.com and 127.0.0.1.
func serveTLS(t *testing.T, config *tls.Config, handler http.HandlerFunc) *httptest.Server {
	t.Helper()
	server := httptest.NewUnstartedServer(handler)
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.TLS, server.EnableHTTP2 = config, len(config.NextProtos) > 0
	server.StartTLS()
	t.Cleanup(server.Close)
	return server
}

func exposeInsecure(t *testing.T, spec, hostHeader string) (*testClient, string) {
	t.Helper()
	opts := startRelay(t, relay.Options{}).clientOptions(t, spec)
	forwarding(opts).Insecure, forwarding(opts).HostHeader = true, hostHeader
	c := startClient(t, opts)
	return c, c.online(t)
}

func sayServerName(w http.ResponseWriter, r *http.Request) {
	_, _ = io.WriteString(w, r.TLS.ServerName)
}

func onlyName(name string) *tls.Config {
	return &tls.Config{GetConfigForClient: func(hello *tls.ClientHelloInfo) (*tls.Config, error) {
		if hello.ServerName != name {
			return nil, errors.New("no such site")
		}
		return nil, nil
	}}
}

func TestTheHostHeaderIsTheSNI(t *testing.T) {
	t.Parallel()
	for _, host := range []string{"shop.test", "Shop.Test:8443"} {
		_, site := exposeInsecure(t, serveTLS(t, onlyName("shop.test"), sayServerName).URL, host)
		get(t, site).want(t, http.StatusOK, "shop.test")
	}
	_, site := exposeInsecure(t, "https://localhost:"+portOf(serveTLS(t, onlyName("localhost"), sayServerName).URL), "shop.test")
	get(t, site).want(t, http.StatusOK, "localhost")
}

func TestACertificateMayNameTheSiteOrTheTarget(t *testing.T) {
	t.Parallel()
	if runtime.GOOS != "linux" {
		t.Skip("this needs SSL_CERT_FILE")
	}
	server, dev := serveTLS(t, &tls.Config{}, sayServerName), newUser(t)
	roots := dev.saveInHome(t, "roots.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})))
	visit := func(u user, target, host string) reply {
		return get(t, u.up(t, "--port", "https://"+target+":"+portOf(server.URL), "--host-header", host).online(t, defaultService))
	}
	trusting := dev.withEnv("SSL_CERT_FILE=" + roots)
	visit(trusting, "localhost", "example.com").want(t, http.StatusOK, "example.com")
	visit(trusting, "127.0.0.1", "shop.test").want(t, http.StatusOK, "shop.test")
	visit(trusting, "localhost", "shop.test").wantStatus(t, http.StatusBadGateway)
	visit(dev, "127.0.0.1", "example.com").wantStatus(t, http.StatusBadGateway)
}

func TestOutdatedTLSNeedsConsent(t *testing.T) {
	t.Parallel()
	for _, version := range []uint16{tls.VersionTLS12, tls.VersionTLS10} {
		device := serveTLS(t, &tls.Config{
			MinVersion: version, MaxVersion: version, CipherSuites: []uint16{tls.TLS_RSA_WITH_AES_128_CBC_SHA},
		}, say("device")).URL
		_, site := exposeInsecure(t, device, "")
		get(t, site).want(t, http.StatusOK, "device")

		strict := startClient(t, startRelay(t, relay.Options{}).clientOptions(t, device))
		get(t, strict.online(t)).wantStatus(t, http.StatusBadGateway)
		wantText(t, strict.await(t, client.Warning).Err.Error(), "handshake")
	}
}

func TestAnHTTPSServiceGetsTheVersionThatItNeeds(t *testing.T) {
	t.Parallel()
	sayVersion := func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		_, _ = fmt.Fprint(w, r.ProtoMajor, string(body))
	}
	for protocols, want := range map[string][2]string{"h2": {"2", "2"}, "h2 http/1.1": {"1", "2"}, "http/1.1": {"1", "1"}, "": {"1", "1"}} {
		_, site := exposeInsecure(t, serveTLS(t, &tls.Config{NextProtos: strings.Fields(protocols)}, sayVersion).URL, "")
		for range 2 {
			for i, kind := range []string{"text/plain", "application/grpc+proto"} {
				req := request(t, http.MethodPost, site, strings.NewReader("body"), "Content-Type", kind)
				newVisitor(t).fetch(t, req).want(t, http.StatusOK, want[i]+"body")
			}
		}
	}
}

func TestFaultyHeaderLinesOfAReply(t *testing.T) {
	t.Parallel()
	site := startRelay(t, relay.Options{}).expose(t, serveTCP(t, func(conn *net.TCPConn) {
		eachRequest(conn, func(req *http.Request, _ string) string {
			return req.FormValue("before") + answer(http.StatusOK, "page", req.FormValue("line"), "X-After : kept")
		})
	}))
	for _, line := range []string{
		"charset=utf-8", ": no name", "Two Words: x", "X-Null: a\x00b", " indented", "Ünï: x", "broken\r\n continued", strings.Repeat("x", 10_000),
	} {
		got := get(t, site+"/?before=%0D%0A&line="+url.QueryEscape(line))
		if got.want(t, http.StatusOK, "page"); got.header.Get("X-After") != "kept" || len(got.header) != 3 {
			t.Errorf("after %.40q the headers are %q", line, got.header)
		}
	}
	for _, line := range []string{"Content-Length 2", "Transfer-Encoding : chunked", "Content-Length: 2", " Content-Length: 2", "Transfer-Encoding: \x00chunked"} {
		get(t, site+"/?line="+url.QueryEscape(line)).wantStatus(t, http.StatusBadGateway)
	}
	dial(t, site).fetch(t, "charset=utf-8").wantStatus(t, http.StatusBadRequest)
}

func readHead(in *bufio.Reader) (head string) {
	for !strings.HasSuffix(head, "\r\n\r\n") {
		line, err := in.ReadString('\n')
		if head += line; err != nil {
			break
		}
	}
	return head
}

func TestHeadersHaveTheirStandardSpelling(t *testing.T) {
	t.Parallel()
	heads := make(chan string, 1)
	site := startRelay(t, relay.Options{}).expose(t, serveTCP(t, func(conn *net.TCPConn) {
		head := readHead(bufio.NewReader(conn))
		if heads <- head; strings.Contains(head, "Upgrade") {
			_, _ = io.WriteString(conn, "HTTP/1.1 101 OK\r\nUpgrade: websocket\r\nSec-WebSocket-Accept: a\r\nSec-WebSocket-Protocol: p\r\n\r\n")
		} else {
			_, _ = io.WriteString(conn, answer(http.StatusUnauthorized, "", "WWW-Authenticate: Digest", `ETag: "1"`))
		}
	}))
	wantSpelled := func(head string, names ...string) {
		for _, name := range names {
			if !strings.Contains(head, "\n"+name+": ") {
				t.Errorf("no %s in:\n%s", name, head)
			}
		}
	}
	conn := dial(t, site)
	conn.ask(t, "POST / HTTP/1.1", "SOAPAction: a")
	wantSpelled(receive(t, heads, "the request"), "SOAPAction")
	wantSpelled(readHead(conn.in), "WWW-Authenticate", "ETag")
	conn.ask(t, "GET / HTTP/1.1", "Connection: Upgrade", "Upgrade: websocket", "Sec-WebSocket-Key: k", "Sec-WebSocket-Version: 13")
	wantSpelled(receive(t, heads, "the request"), "Sec-WebSocket-Key", "Sec-WebSocket-Version")
	wantSpelled(readHead(conn.in), "Sec-WebSocket-Accept", "Sec-WebSocket-Protocol", "Connection")
}

func TestNamesBelowLocalhostAreLoopback(t *testing.T) {
	t.Parallel()
	r, port := startRelay(t, relay.Options{}), portOf(serveHTTP(t, say("hello")))
	for _, name := range []string{"app.localhost", "A.B.Localhost.", "localhost."} {
		get(t, r.expose(t, name+":"+port)).want(t, http.StatusOK, "hello")
	}
}
