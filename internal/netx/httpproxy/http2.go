package httpproxy

import (
	"context"
	"io"
	"net"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"strings"
)

// An HTTP2Transport sends requests to a service that speaks HTTP/2.
type HTTP2Transport struct {
	scheme, address string
	shared          *http.Transport
	// single gives each request a connection of its own, for requests that may sign the connection in.
	single *http.Transport
}

// NewHTTP2Transport returns a transport to the service that dial reaches. With the
// scheme https, dial returns a *tls.Conn that has agreed on h2.
func NewHTTP2Transport(scheme, address string, dial func(context.Context) (net.Conn, error)) *HTTP2Transport {
	newTransport := func(single bool) *http.Transport {
		protocols := new(http.Protocols)
		protocols.SetUnencryptedHTTP2(scheme == "http")
		protocols.SetHTTP2(scheme == "https")
		dialAny := func(ctx context.Context, _, _ string) (net.Conn, error) { return dial(ctx) }
		return &http.Transport{
			Protocols:              protocols,
			DialContext:            dialAny,
			DialTLSContext:         dialAny,
			DisableCompression:     true,
			DisableKeepAlives:      single,
			IdleConnTimeout:        sharedIdleTimeout,
			MaxResponseHeaderBytes: MaxHead,
			// Each stream's window is buffered here when its visitor does not read.
			HTTP2: &http.HTTP2Config{MaxReceiveBufferPerStream: 256 << 10},
		}
	}
	return &HTTP2Transport{scheme: scheme, address: address, shared: newTransport(false), single: newTransport(true)}
}

// RoundTrip sends req and returns once the response's head has arrived.
func (t *HTTP2Transport) RoundTrip(req *http.Request) (*http.Response, error) {
	ctx, cancel := context.WithCancel(context.Background())
	h := &http2{cancel: cancel}
	h.begin(req, h)
	if h.upload != nil {
		ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{
			WroteRequest: func(wrote httptrace.WroteRequestInfo) { h.upload.stop(wrote.Err) },
		})
	}
	out := t.outgoing(ctx, req)
	if h.upload != nil {
		out.Body = h.upload
	}
	transport := t.shared
	if SignsIn(req.Header) {
		transport = t.single
	}
	resp, err := transport.RoundTrip(out)
	if err != nil {
		h.fail()
		return nil, err
	}
	context.AfterFunc(ctx, closer(resp.Body))
	h.wrapBody(resp)
	return resp, nil
}

func closer(c io.Closer) func() { return func() { _ = c.Close() } }

func (t *HTTP2Transport) outgoing(ctx context.Context, req *http.Request) *http.Request {
	out := req.Clone(ctx)
	if len(req.Trailer) > 0 {
		out.Trailer = req.Trailer // filled in when the body ends
	}
	out.RequestURI = ""
	out.URL.Scheme, out.URL.Host = t.scheme, t.address
	// An opaque path is sent byte for byte, unless it could be taken for a host.
	if path, query, hasQuery := strings.Cut(Target(req), "?"); !strings.HasPrefix(path, "//") {
		out.URL = &url.URL{Scheme: t.scheme, Host: t.address, Opaque: path, RawQuery: query, ForceQuery: hasQuery}
	}
	if _, ok := out.Header["User-Agent"]; !ok {
		out.Header["User-Agent"] = nil // or net/http would add its own
	}
	return out
}

// CloseIdleConnections closes the connections that no request is using.
func (t *HTTP2Transport) CloseIdleConnections() { t.shared.CloseIdleConnections() }

// http2 is a transaction over HTTP/2. Ending its context resets the stream, unless that is complete.
type http2 struct {
	transaction
	cancel context.CancelFunc
}

func (h *http2) release()                    { h.cancel() }
func (h *http2) close()                      { h.cancel() }
func (h *http2) abort()                      { h.cancel() }
func (h *http2) peerClosed() <-chan struct{} { return nil }

// IsGRPC reports whether a request is a gRPC call, which needs HTTP/2. gRPC-Web does not.
func IsGRPC(header http.Header) bool {
	rest, ok := strings.CutPrefix(header.Get("Content-Type"), "application/grpc")
	return ok && !strings.HasPrefix(rest, "-")
}
