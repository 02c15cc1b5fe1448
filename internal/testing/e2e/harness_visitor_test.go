package e2e

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"runtime"
	"strings"
	"testing"
	"time"
)

// dialLoopback sends every host name to this machine, as wildcard DNS would to a relay.
func dialLoopback(ctx context.Context, _, addr string) (net.Conn, error) {
	return new(net.Dialer).DialContext(ctx, "tcp", "127.0.0.1:"+portOf(addr))
}

// visitor is an HTTP client that changes nothing and follows no redirect.
type visitor struct{ *http.Client }

func newVisitor(t *testing.T) visitor { return visitorWith(t, new(http.Transport)) }

func newHTTP2Visitor(t *testing.T) visitor {
	return visitorWith(t, &http.Transport{Protocols: onlyH2C()})
}

func onlyH2C() *http.Protocols {
	protocols := new(http.Protocols)
	protocols.SetUnencryptedHTTP2(true)
	return protocols
}

func visitorWith(t *testing.T, transport *http.Transport) visitor {
	if transport.DialContext == nil {
		transport.DialContext = dialLoopback
	}
	transport.DisableCompression = true
	t.Cleanup(transport.CloseIdleConnections)
	return visitor{&http.Client{
		Transport:     transport,
		Timeout:       patience,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

// eachProtocol runs test in parallel for an HTTP/1.1 and an HTTP/2 visitor.
func eachProtocol(t *testing.T, test func(*testing.T, visitor)) {
	t.Helper()
	t.Run("HTTP1", func(t *testing.T) { t.Parallel(); test(t, newVisitor(t)) })
	t.Run("HTTP2", func(t *testing.T) { t.Parallel(); test(t, newHTTP2Visitor(t)) })
}

// request builds a request; headers are names and values in turn.
func request(t *testing.T, method, site string, body io.Reader, headers ...string) *http.Request {
	t.Helper()
	req, err := http.NewRequestWithContext(t.Context(), method, site, body)
	check(t, err)
	for i := 0; i < len(headers); i += 2 {
		req.Header.Add(headers[i], headers[i+1])
	}
	if host := req.Header.Get("Host"); host != "" {
		req.Host = host
	}
	return req
}

// reply is a response, read to its end.
type reply struct {
	status          int
	header, trailer http.Header
	body            string
}

func readReply(resp *http.Response, err error) (reply, error) {
	if err != nil {
		return reply{}, err
	}
	defer func() { _ = resp.Body.Close() }()
	body, err := io.ReadAll(resp.Body)
	return reply{resp.StatusCode, resp.Header, resp.Trailer, string(body)}, err
}

func (r reply) want(t *testing.T, status int, body string) {
	t.Helper()
	if r.status != status || r.body != body {
		t.Errorf("got %d %.300q, want %d %.300q", r.status, r.body, status, body)
	}
}

func (r reply) wantStatus(t *testing.T, status int) {
	t.Helper()
	if r.status != status {
		t.Errorf("got %d %.300q, want %d", r.status, r.body, status)
	}
}

func (v visitor) try(req *http.Request) (reply, error) {
	return readReply(v.Do(req)) //nolint:bodyclose // readReply closes it.
}

func (v visitor) fetch(t *testing.T, req *http.Request) reply {
	t.Helper()
	r, err := v.try(req)
	check(t, err)
	return r
}

func (v visitor) get(t *testing.T, site string, headers ...string) reply {
	t.Helper()
	return v.fetch(t, request(t, http.MethodGet, site, nil, headers...))
}

// open returns the body of a 200 response as soon as its headers are in.
func (v visitor) open(t *testing.T, req *http.Request) io.ReadCloser {
	t.Helper()
	resp, err := v.Do(req)
	check(t, err)
	t.Cleanup(func() { _ = resp.Body.Close() })
	if resp.StatusCode != http.StatusOK {
		t.Fatalf("got %s, want 200", resp.Status)
	}
	return resp.Body
}

func (v visitor) download(t *testing.T, site string) io.ReadCloser {
	t.Helper()
	return v.open(t, request(t, http.MethodGet, site, nil))
}

// awaitStatus asks until site answers with status.
func (v visitor) awaitStatus(t *testing.T, site string, status int) (r reply) {
	t.Helper()
	eventually(t, func() (err error) {
		if r, err = v.try(request(t, http.MethodGet, site, nil)); err == nil && r.status != status {
			err = fmt.Errorf("got %d, want %d", r.status, status)
		}
		return err
	})
	return r
}

// get makes one HTTP/1.1 request on a new connection.
func get(t *testing.T, site string, headers ...string) reply {
	t.Helper()
	return newVisitor(t).get(t, site, headers...)
}

// wire is a visitor's bare connection.
type wire struct {
	*net.TCPConn
	in   *bufio.Reader
	host string
}

// dial connects to an http:// or tcp:// URL.
func dial(t *testing.T, site string) wire {
	t.Helper()
	return dialFrom(t, "", site)
}

// dialFrom is dial from another loopback address.
func dialFrom(t *testing.T, source, site string) wire {
	t.Helper()
	conn, err := tryDial(t, source, site)
	check(t, err)
	return conn
}

func tryDial(t *testing.T, source, site string) (wire, error) {
	t.Helper()
	if source != "" && runtime.GOOS != "linux" {
		t.Skip("this needs a second loopback address")
	}
	host, dialer := hostOf(t, site), net.Dialer{}
	if source != "" {
		dialer.LocalAddr = &net.TCPAddr{IP: net.ParseIP(source)}
	}
	conn, err := dialer.DialContext(t.Context(), "tcp", "127.0.0.1:"+portOf(host))
	if err != nil {
		return wire{}, err
	}
	t.Cleanup(func() { _ = conn.Close() })
	return wire{conn.(*net.TCPConn), bufio.NewReader(conn), host}, conn.SetDeadline(time.Now().Add(patience))
}

// ask sends a request exactly as given, plus the Host line.
func (w wire) ask(t *testing.T, requestLine string, headerLines ...string) {
	t.Helper()
	lines := append([]string{requestLine, "Host: " + w.host}, headerLines...)
	send(t, w, strings.Join(lines, "\r\n")+"\r\n\r\n")
}

func (w wire) reply(t *testing.T) reply {
	t.Helper()
	r, err := readReply(http.ReadResponse(w.in, nil)) //nolint:bodyclose // readReply closes it.
	check(t, err)
	return r
}

// finalReply skips interim replies, which a proxy may pass on, drop or add.
func (w wire) finalReply(t *testing.T) reply {
	t.Helper()
	for {
		if r := w.reply(t); r.status >= http.StatusOK {
			return r
		}
	}
}

// wantEcho sends text and expects it back.
func (w wire) wantEcho(t *testing.T, text string) {
	t.Helper()
	send(t, w, text)
	expect(t, w.in, text)
}

func send(t *testing.T, w io.Writer, text string) {
	t.Helper()
	_, err := io.WriteString(w, text)
	check(t, err)
}

// expect reads exactly want.
func expect(t *testing.T, r io.Reader, want string) {
	t.Helper()
	got := make([]byte, len(want))
	if n, err := io.ReadFull(r, got); err != nil || string(got) != want {
		t.Fatalf("read %.200q, %v; want %.200q", got[:n], err, want)
	}
}

// expectRest reads want and then a clean end.
func expectRest(t *testing.T, r io.Reader, want string) {
	t.Helper()
	if got, err := io.ReadAll(r); err != nil || string(got) != want {
		t.Fatalf("read %.200q, %v; want %.200q and the end", got, err, want)
	}
}

func hostOf(t *testing.T, site string) string {
	t.Helper()
	u, err := url.Parse(site)
	check(t, err)
	return u.Host
}
