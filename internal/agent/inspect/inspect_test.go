package inspect

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"strings"
	"testing"
	"testing/fstest"

	"heavymeta.art/hvym/internal/agent/target"
	"heavymeta.art/hvym/internal/testing/testneed"
)

// A bench is an inspector in front of a service that answers with the request's body.
type bench struct {
	*Inspector
	t     *testing.T
	url   string
	visit func(*http.Request) *http.Response
	seen  chan *http.Request
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newBench(t *testing.T) *bench {
	b := &bench{Inspector: New(), t: t, seen: make(chan *http.Request, 2*maxCaptures)}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		body, _ := io.ReadAll(req.Body)
		b.seen <- req
		_, _ = w.Write(body)
	}))
	t.Cleanup(server.Close)
	to, err := target.Parse(server.URL)
	check(t, err)
	transport, adapt := to.Transport(target.TLSOptions{}), b.Adapter("web", server.URL)
	b.url = server.URL
	b.visit = func(req *http.Request) *http.Response {
		return adapt(req, func(req *http.Request) *http.Response {
			resp, err := transport.RoundTrip(req)
			check(t, err)
			return resp
		})
	}
	return b
}

func withHeaders(req *http.Request, headers []string) *http.Request {
	for i := 0; i < len(headers); i += 2 {
		req.Header.Set(headers[i], headers[i+1])
	}
	return req
}

// post expects the body back unchanged, and returns its capture.
func (b *bench) post(path, body string, headers ...string) *capture {
	b.t.Helper()
	req := withHeaders(httptest.NewRequest(http.MethodPost, b.url+path, strings.NewReader(body)), headers)
	resp := b.visit(req)
	defer resp.Body.Close()
	if back, err := io.ReadAll(resp.Body); err != nil || string(back) != body {
		b.t.Fatalf("%d bytes came back of %d: %v", len(back), len(body), err)
	}
	<-b.seen
	return &b.snapshot().captures[0]
}

func (b *bench) call(status int, method, url, body string, headers ...string) []byte {
	b.t.Helper()
	if url[0] == '/' {
		url = "http://127.0.0.1:4040" + url
	}
	req, w := httptest.NewRequest(method, url, strings.NewReader(body)), httptest.NewRecorder()
	req.Header.Set("Content-Type", "application/json")
	b.Handler(fstest.MapFS{"index.html": {}}).ServeHTTP(w, withHeaders(req, headers))
	if w.Code != status {
		b.t.Fatalf("%s %s %q: %d %s, want %d", method, url, headers, w.Code, w.Body, status)
	}
	return w.Body.Bytes()
}

func TestLimitsHoldAndACutBodyIsNotReplayed(t *testing.T) {
	b, large := newBench(t), strings.Repeat("€", maxBody/2)
	for range maxBytes / maxBody / 2 {
		b.post("/", large)
	}
	c := b.post("/", large)
	if d := c.detail(); !d.Request.Body.Cut || d.Request.Body.Kind != kindText || d.Request.Body.Editable || d.Curl != "" {
		t.Errorf("not shown as cut text: %.200v", d)
	}
	kept := 0
	for _, c := range b.snapshot().captures {
		kept += cap(c.request.data) + cap(c.response.data)
	}
	if kept > maxBytes {
		t.Errorf("%d bytes are kept", kept)
	}
	replay := "/ui/requests/" + formatID(c.id) + "/replay"
	b.call(409, "POST", replay, `{}`)
	b.call(400, "POST", replay, `{"body":"","path":"/a b"}`)
	b.call(400, "POST", replay, `{"body":"","headers":[{"name":"A","value":"b\r\nC: d"}]}`)
	b.call(200, "POST", replay, `{"body":"new","method":"PUT","path":"/x?y"}`)
	if got := <-b.seen; got.Method != http.MethodPut || got.RequestURI != "/x?y" || got.ContentLength != 3 {
		t.Errorf("the service got %+v", got)
	}
	for range maxCaptures + 1 {
		b.post("/", "")
	}
	if n := len(b.snapshot().captures); n != maxCaptures {
		t.Errorf("%d requests are kept", n)
	}
	b.call(404, "POST", replay, `{}`)
}

func TestBodiesAreReadable(t *testing.T) {
	pack := func(text string) string {
		var packed bytes.Buffer
		w := gzip.NewWriter(&packed)
		_, _ = io.WriteString(w, text)
		check(t, w.Close())
		return packed.String()
	}
	b, deep := newBench(t), strings.Repeat("[", 9000)+strings.Repeat("]", 9000)
	read := func(body string, headers ...string) Body { return b.post("/", body, headers...).request.readable() }
	if got := read(pack(`{"a":1e400}`), "Content-Encoding", "gzip"); got.Pretty != "{\n  \"a\": 1e400\n}" || !got.Editable {
		t.Errorf("gzip: %+v", got)
	}
	if got := read(pack(strings.Repeat("a", 2*maxBody)), "Content-Encoding", "gzip"); len(got.Text) != maxBody || !got.Cut || got.Editable {
		t.Errorf("much gzip: %d bytes, %s", len(got.Text), got.Note)
	}
	if got := read("b=1+2&a=%zz", "Content-Type", "application/x-www-form-urlencoded"); len(got.Fields) != 2 || got.Fields[0].Value != "1 2" {
		t.Errorf("form: %+v", got)
	}
	if got := read("\xff\x00"); got.Kind != kindBinary || got.Editable {
		t.Errorf("binary: %+v", got)
	}
	if got := read(deep); got.Pretty != deep {
		t.Errorf("deep JSON grew to %d bytes", len(got.Pretty))
	}
}

func TestCurlSendsTheSameRequest(t *testing.T) {
	for _, program := range []string{"sh", "curl"} {
		if _, err := exec.LookPath(program); err != nil {
			testneed.Missing(t, program, "install it")
		}
	}
	t.Setenv("no_proxy", "*")
	b := newBench(t)
	const path, header = "/a/../'$(echo)'?[1-2]", "it's `echo`\t\xff \\"
	for _, body := range []string{"@'$HOME' \\'\n", "-\x00\x1b%s\\n\xff\r\n", strings.Repeat("long", 50_000)} {
		command := b.post(path, body, "X-Odd", header, "X-Empty", "").curl()
		shell := exec.CommandContext(t.Context(), "sh")
		shell.Stdin = strings.NewReader(command)
		back, err := shell.Output()
		check(t, err)
		got := <-b.seen
		if string(back) != body || got.RequestURI != path || got.Header.Get("X-Odd") != header || got.Header["X-Empty"] == nil || !isPlain(command) {
			t.Errorf("%.300s\nsent %+v", command, got)
		}
	}
}

func TestOnlyThisMachineAndThePageAreAnswered(t *testing.T) {
	b := newBench(t)
	b.call(200, "GET", "http://localhost:1/ui/requests", "", "Origin", "http://localhost:1", "Sec-Fetch-Site", "same-origin")
	b.call(200, "GET", "http://[::1]:1/", "", "Sec-Fetch-Site", "cross-site")
	b.call(403, "GET", "http://localhost.example.com/api/tunnels", "")
	b.call(415, "POST", ngrokRequests, "{}", "Content-Type", "text/plain")
	for _, header := range [][]string{{"Origin", "null"}, {"Origin", "http://127.0.0.1:1"}, {"Sec-Fetch-Site", "same-site"}, {"X-Forwarded-For", "::1"}} {
		b.call(403, "GET", ngrokRequests, "", header...)
		b.call(403, "DELETE", ngrokRequests, "", header...)
	}
}

func TestNgrokCalls(t *testing.T) {
	b := newBench(t)
	b.SetURL("web", "https://key.example.com")
	b.SetShortURL("web", "https://demo.example.com")
	var answer struct {
		Tunnels  []ngrokTunnel
		Requests []ngrokCapture
	}
	b.post("/old", "")
	b.post("/new", "hello")
	check(t, json.Unmarshal(b.call(200, "GET", ngrokTunnels, ""), &answer))
	check(t, json.Unmarshal(b.call(200, "GET", ngrokRequests+"?limit=1&tunnel_name=web", ""), &answer))
	if len(answer.Tunnels) != 2 || answer.Tunnels[0].PublicURL != "https://demo.example.com" || len(answer.Requests) != 1 {
		t.Fatalf("%+v", answer)
	}
	raw, err := http.ReadRequest(bufio.NewReader(bytes.NewReader(answer.Requests[0].Request.Raw)))
	check(t, err)
	if body, _ := io.ReadAll(raw.Body); raw.RequestURI != "/new" || string(body) != "hello" {
		t.Errorf("raw is %q", answer.Requests[0].Request.Raw)
	}
	b.call(200, "GET", answer.Tunnels[0].URI, "")
	b.call(200, "GET", answer.Requests[0].URI, "")
	b.call(400, "GET", ngrokRequests+"?limit=x", "")
	b.call(204, "DELETE", ngrokRequests, "")
	b.call(404, "GET", answer.Requests[0].URI, "")
}
