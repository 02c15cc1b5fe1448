package e2e

import (
	"bufio"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"strings"
	"testing"
)

// serveHTTP starts a local service that speaks HTTP/1.1 and h2c, and returns its host:port.
func serveHTTP(t *testing.T, handler http.HandlerFunc) string {
	t.Helper()
	return serveOn(t, listen(t, "127.0.0.1:0"), handler)
}

func serveOn(t *testing.T, l net.Listener, handler http.HandlerFunc) string {
	t.Helper()
	server := &http.Server{Handler: handler, Protocols: onlyH2C(), ReadHeaderTimeout: patience}
	server.Protocols.SetHTTP1(true)
	go func() { _ = server.Serve(l) }()
	t.Cleanup(func() { _ = server.Close() })
	return l.Addr().String()
}

// serveTCP starts a local service and returns its host:port. A connection is
// closed when handle returns.
func serveTCP(t *testing.T, handle func(*net.TCPConn)) string {
	t.Helper()
	l := listen(t, "127.0.0.1:0")
	go func() {
		for {
			conn, err := l.Accept()
			if err != nil {
				return
			}
			go func() {
				defer func() { _ = conn.Close() }()
				handle(conn.(*net.TCPConn))
			}()
		}
	}()
	return l.Addr().String()
}

func echo(conn *net.TCPConn) { _, _ = io.Copy(struct{ io.Writer }{conn}, struct{ io.Reader }{conn}) }

func say(text string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, text) }
}

func flush(w http.ResponseWriter, text string) {
	_, _ = io.WriteString(w, text)
	_ = http.NewResponseController(w).Flush()
}

// endless writes until the visitor is gone.
func endless(w http.ResponseWriter, _ *http.Request) {
	for block := make([]byte, 32<<10); ; {
		if _, err := w.Write(block); err != nil {
			return
		}
	}
}

// halves answers "first", and "second" once release is closed. On the path
// /ping it answers "pong" at once.
func halves(release <-chan struct{}) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/ping" {
			flush(w, "pong")
			return
		}
		flush(w, "first")
		select {
		case <-release:
			flush(w, "second")
		case <-r.Context().Done():
		}
	}
}

// seen is a request as the service got it.
type seen struct {
	Method, Target, Host, Body string
	Header, Trailer            http.Header
}

// mirror answers with what it saw.
func mirror(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	_ = json.NewEncoder(w).Encode(seen{r.Method, r.RequestURI, r.Host, string(body), r.Header, r.Trailer})
}

// seen decodes mirror's answer.
func (r reply) seen(t *testing.T) (s seen) {
	t.Helper()
	if err := json.Unmarshal([]byte(r.body), &s); err != nil || r.status != http.StatusOK {
		t.Fatalf("the service did not answer: %d %.300q", r.status, r.body)
	}
	return s
}

// noise is the same size incompressible bytes every time.
func noise(size int64) io.Reader { return io.LimitReader(rand.NewChaCha8([32]byte{}), size) }

// digest names the length and content of r, or the error that ended it.
func digest(r io.Reader) string {
	hash := sha256.New()
	n, err := io.Copy(hash, r)
	if err != nil {
		return fmt.Sprintf("%d bytes, then %v", n, err)
	}
	return fmt.Sprintf("%d bytes, sha256 %x", n, hash.Sum(nil))
}

// eachRequest is a keep-alive server. It reads each request whole, and sends what respond returns; "" hangs up.
func eachRequest(conn net.Conn, respond func(req *http.Request, body string) string) {
	for in := bufio.NewReader(conn); ; {
		req, err := http.ReadRequest(in)
		if err != nil {
			return
		}
		var body strings.Builder
		_, _ = bufio.NewReader(req.Body).WriteTo(&body)
		text := respond(req, body.String())
		if _, err := fmt.Fprint(conn, text); err != nil || text == "" {
			return
		}
	}
}

// answer is a response with a stated length.
func answer(status int, body string, headerLines ...string) string {
	return fmt.Sprintf("HTTP/1.1 %d Status\r\n%sContent-Length: %d\r\n\r\n%s", status, strings.Join(append(headerLines, ""), "\r\n"), len(body), body)
}
