package tunnlerclient

import (
	"context"
	"io"
	"mime"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/net/http/httpguts"

	"heavymeta.art/hvym/internal/bridge/tunnler"
	"heavymeta.art/hvym/internal/netx/httpproxy"
	"heavymeta.art/hvym/internal/netx/page"
)

// serve passes one request to the service, and sends the answer.
func (l *link) serve(alive context.Context, m tunnler.Message) {
	req, ok := toHTTPRequest(alive, m.Request)
	if !ok {
		l.answerWithPage(m, pageBadRequest)
		return
	}
	var data []byte
	resp := l.attempt.Responder(l.service, func(req *http.Request, forward func(*http.Request) *http.Response) *http.Response {
		errorPage := checkRequest(req, m.Request.Body)
		if errorPage == nil {
			ctx, cancel := context.WithTimeout(alive, requestTimeout)
			defer cancel()
			httpproxy.RemoveHopByHop(req.Header)
			resp := forward(req.WithContext(ctx))
			data, errorPage = l.encode(m.StreamID, req, resp)
			if _ = resp.Body.Close(); ctx.Err() != nil {
				errorPage = pageUnfinished
			}
			if resp.Body = http.NoBody; errorPage == nil {
				return resp
			}
		}
		resp := errorPage.Response(req)
		data, _ = l.encode(m.StreamID, req, resp) // a page is short text
		return resp
	})(req)
	_ = resp.Body.Close()
	_ = l.conn.WriteEncoded(data) // a failure ends the link
}

// toHTTPRequest rebuilds the visitor's request. It reports false if that would not be valid HTTP.
func toHTTPRequest(ctx context.Context, r *tunnler.Request) (*http.Request, bool) {
	// The Python relay has decoded the path.
	target := (&url.URL{Path: r.Path, RawQuery: r.QueryString}).RequestURI()
	u, err := url.ParseRequestURI(target)
	if err != nil || !strings.HasPrefix(r.Path, "/") || strings.Contains(target, " ") || !httpguts.ValidHeaderFieldName(r.Method) {
		return nil, false
	}
	req := &http.Request{
		Method: r.Method, URL: u, RequestURI: target, Host: "localhost", Header: http.Header{},
		Body: io.NopCloser(strings.NewReader(r.Body)), ContentLength: int64(len(r.Body)),
	}
	if r.Body == "" {
		req.Body = http.NoBody
	}
	for name, value := range r.Headers {
		if !httpguts.ValidHeaderFieldName(name) || !httpguts.ValidHeaderFieldValue(value) {
			return nil, false
		}
		req.Header.Set(name, encodeLatin1(value))
	}
	if host := req.Header.Get("Host"); host != "" {
		req.Host = host
	}
	req.Header.Del("Expect")                      // the body is here already
	req.Header.Set("Accept-Encoding", "identity") // the protocol cannot carry a compressed body
	return req.WithContext(ctx), true
}

// checkRequest returns an error page if the protocol cannot carry req intact, and otherwise nil.
func checkRequest(req *http.Request, body string) *page.Page {
	switch {
	// A proxy in front of the relay may have dropped Upgrade, but not Sec-WebSocket-Key.
	case httpproxy.Upgrade(req.Header) != "", req.Header.Get("Sec-Websocket-Key") != "":
		return tunnler.PageUpgrade
	// The Python relay puts U+FFFD in place of each byte that is not UTF-8.
	case strings.ContainsRune(body, utf8.RuneError):
		return tunnler.PageBinaryUpload
	}
	return nil
}

// encode returns the message that carries resp, or the page that says why the protocol cannot carry it.
func (l *link) encode(stream int64, req *http.Request, resp *http.Response) ([]byte, *page.Page) {
	if resp.StatusCode == http.StatusSwitchingProtocols {
		return nil, tunnler.PageUpgrade
	}
	if kind, _, _ := mime.ParseMediaType(resp.Header.Get("Content-Type")); kind == "text/event-stream" {
		return nil, pageStream
	}
	body, err := io.ReadAll(io.LimitReader(resp.Body, tunnler.MaxToRelay+1))
	switch {
	case err != nil:
		return nil, pageUnfinished
	case len(body) > tunnler.MaxToRelay:
		return nil, tunnler.PageLargeAnswer
	case !utf8.Valid(body):
		return nil, tunnler.PageBinaryAnswer
	}
	httpproxy.RemoveHopByHop(resp.Header)
	if len(body) > 0 {
		resp.Header.Set("Content-Length", strconv.Itoa(len(body)))
	}
	if req.Method == http.MethodHead {
		body = nil
	}
	data, err := l.conn.Encode(tunnler.Message{
		Type: tunnler.TypeResponse, StreamID: stream, Encrypted: l.sealed,
		Response: &tunnler.Response{StatusCode: resp.StatusCode, Headers: flattenHeaders(resp.Header), Body: string(body)},
	})
	if err != nil {
		return nil, tunnler.PageLargeAnswer
	}
	return data, nil
}

// flattenHeaders gives each header name one value, as the protocol requires. Cookies cannot be joined, so each
// gets its own mix of upper and lower case in "Set-Cookie", and the relay sends them as separate lines.
func flattenHeaders(header http.Header) map[string]string {
	flat := make(map[string]string, len(header))
	for name, values := range header {
		if name != "Set-Cookie" {
			flat[strings.ToLower(name)] = decodeLatin1(strings.Join(values, ", "))
			continue
		}
		for i, cookie := range values {
			spelling := []byte("setcookie")
			for bit := range spelling {
				if i>>bit&1 == 1 {
					spelling[bit] -= 'a' - 'A'
				}
			}
			flat[string(spelling[:3])+"-"+string(spelling[3:])] = decodeLatin1(cookie)
		}
	}
	return flat
}

// decodeLatin1 reads a header's bytes as Latin-1, which the Python relay writes.
func decodeLatin1(value string) string {
	text := make([]rune, len(value))
	for i := range len(value) {
		text[i] = rune(value[i])
	}
	return string(text)
}

// encodeLatin1 reverses decodeLatin1, unless text is not Latin-1.
func encodeLatin1(text string) string {
	var value []byte
	for _, r := range text {
		if r > 0xff {
			return text
		}
		value = append(value, byte(r&0xff))
	}
	return string(value)
}
