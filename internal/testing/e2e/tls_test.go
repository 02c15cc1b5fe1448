package e2e

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"
	"time"
)

func writePEM(t *testing.T, path, kind string, der []byte) string {
	t.Helper()
	check(t, os.WriteFile(path, pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}), 0o600))
	return path
}

func selfSignedPair(t *testing.T) (der, key []byte, roots *x509.CertPool) {
	t.Helper()
	public, private, err := ed25519.GenerateKey(nil)
	check(t, err)
	template := &x509.Certificate{DNSNames: []string{"localhost", "*.localhost"}, NotAfter: time.Now().Add(time.Hour)}
	der, err = x509.CreateCertificate(rand.Reader, template, template, public, private)
	check(t, err)
	key, err = x509.MarshalPKCS8PrivateKey(private)
	check(t, err)
	cert, err := x509.ParseCertificate(der)
	check(t, err)
	roots = x509.NewCertPool()
	roots.AddCert(cert)
	return der, key, roots
}

// visitPort asks a loopback port for url on a new connection, and returns "PROTO STATUS LOCATION".
func visitPort(port int, roots *x509.CertPool, url string) (string, error) {
	transport := &http.Transport{
		TLSClientConfig: &tls.Config{RootCAs: roots}, ForceAttemptHTTP2: true, DisableKeepAlives: true,
		DialContext: func(context.Context, string, string) (net.Conn, error) { return net.Dial("tcp", loopback(port)) },
	}
	visitor := http.Client{Transport: transport, Timeout: patience, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	resp, err := visitor.Get(url)
	if err != nil {
		return "", err
	}
	return fmt.Sprintf("%s %d %s", resp.Proto, resp.StatusCode, resp.Header.Get("Location")), resp.Body.Close()
}

func wantVisit(t *testing.T, port int, roots *x509.CertPool, url, want string) {
	t.Helper()
	if got, err := visitPort(port, roots, url); got != want {
		t.Fatalf("%s: got %q, %v; want %q", url, got, err, want)
	}
}

func sparePort(t *testing.T) int {
	t.Helper()
	listener, err := net.Listen("tcp", loopback(0))
	check(t, err)
	check(t, listener.Close())
	return listener.Addr().(*net.TCPAddr).Port
}

// teapotPort is that of a service that answers 418.
func teapotPort(t *testing.T) string {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusTeapot) }))
	t.Cleanup(server.Close)
	return portOf(server.Listener.Addr().String())
}

func TestTLSFromFiles(t *testing.T) {
	dir, port, plain := t.TempDir(), sparePort(t), sparePort(t)
	der, key, roots := selfSignedPair(t)
	certPath, keyPath := writePEM(t, filepath.Join(dir, "cert"), "CERTIFICATE", der), writePEM(t, filepath.Join(dir, "key"), "PRIVATE KEY", key)
	relay := newUser(t).serve(t, port, "--tls-cert", certPath, "--tls-key", keyPath, "--http-listen", loopback(plain))
	owner, own := newUser(t), fmt.Sprintf("https://localhost:%d", port)
	owner.newKey(t)
	owner.up(t, "--relay", own, "--port", teapotPort(t)).awaitOutput(t, "--ca FILE")
	url := owner.up(t, "--relay", own, "--port", teapotPort(t), "--ca", certPath).await(t, "online").URL
	wantVisit(t, port, roots, url, "HTTP/2.0 418 ")
	wantVisit(t, plain, nil, "http://localhost//a%2Fb?c", "HTTP/1.1 308 "+own+"//a%2Fb?c")
	wantVisit(t, plain, nil, "http://other.test/", "HTTP/1.1 404 ")

	der, key, newRoots := selfSignedPair(t)
	writePEM(t, certPath, "CERTIFICATE", der)
	relay.awaitOutput(t, "not a certificate and its key")
	wantVisit(t, port, roots, url, "HTTP/2.0 418 ")
	writePEM(t, keyPath, "PRIVATE KEY", key)
	relay.awaitOutput(t, "reloaded")
	wantVisit(t, port, newRoots, url, "HTTP/2.0 418 ")
}

func TestTLSUsage(t *testing.T) {
	for _, flag := range []string{"--acme", "--tls-cert=a", "--http-listen=0", "--acme-dns-hook=a"} {
		newUser(t).start(t, "serve", "--listen=0", "--acme-directory=https://127.0.0.1:1", flag).wantExit(t, 2)
	}
}
