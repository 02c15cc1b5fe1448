package target

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"heavymeta.art/hvym/internal/httpproxy"
	"heavymeta.art/hvym/internal/socket"
)

// A Transport sends requests to one target.
type Transport interface {
	http.RoundTripper
	CloseIdleConnections()
}

// Transport returns the way to send HTTP requests to t. With insecure, an
// HTTPS target's certificate is not checked.
func (t Target) Transport(insecure bool) Transport {
	switch t.Scheme {
	case H2C:
		return newH2C(t)
	case HTTPS:
		config := &tls.Config{ServerName: t.Host, InsecureSkipVerify: insecure} //nolint:gosec // only when the user says so
		return &httpproxy.Transport{Dial: func(ctx context.Context) (net.Conn, error) { return t.dialTLS(ctx, config) }}
	default:
		return &httpproxy.Transport{Dial: t.dialDirect}
	}
}

func (t Target) dialTLS(ctx context.Context, config *tls.Config) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	conn, err := t.Dial(ctx)
	if err != nil {
		return nil, err
	}
	secure := tls.Client(conn, config)
	if err := secure.HandshakeContext(ctx); err != nil {
		_ = conn.Close()
		return nil, err
	}
	return secure, nil
}

// h2c speaks HTTP/2 without TLS, as gRPC servers do.
type h2c struct {
	*http.Transport
	address  string
	upgrades *httpproxy.Transport // HTTP/2 has none, and one server often speaks both
}

func newH2C(t Target) h2c {
	protocols := new(http.Protocols)
	protocols.SetUnencryptedHTTP2(true)
	return h2c{address: t.Address(), upgrades: &httpproxy.Transport{Dial: t.Dial}, Transport: &http.Transport{
		Protocols:              protocols,
		DialContext:            func(ctx context.Context, _, _ string) (net.Conn, error) { return t.Dial(ctx) },
		DisableCompression:     true,
		IdleConnTimeout:        30 * time.Second,
		MaxResponseHeaderBytes: httpproxy.MaxHead,
		// Each stream's window is buffered here when its visitor does not read.
		HTTP2: &http.HTTP2Config{MaxReceiveBufferPerStream: 256 << 10},
	}}
}

func (h h2c) CloseIdleConnections() {
	h.Transport.CloseIdleConnections()
	h.upgrades.CloseIdleConnections()
}

func (h h2c) RoundTrip(req *http.Request) (*http.Response, error) {
	if httpproxy.Upgrade(req.Header) != "" {
		return h.upgrades.RoundTrip(req)
	}
	out := req.Clone(req.Context())
	if len(req.Trailer) > 0 {
		out.Trailer = req.Trailer // filled in when the body ends
	}
	out.RequestURI = ""
	out.URL.Scheme, out.URL.Host = "http", h.address
	// An opaque path is sent byte for byte, unless it could be taken for a host.
	if path, query, hasQuery := strings.Cut(httpproxy.Target(req), "?"); !strings.HasPrefix(path, "//") {
		out.URL = &url.URL{Scheme: "http", Host: h.address, Opaque: path, RawQuery: query, ForceQuery: hasQuery}
	}
	if _, ok := out.Header["User-Agent"]; !ok {
		out.Header["User-Agent"] = nil // or net/http would add its own
	}
	return h.Transport.RoundTrip(out)
}

func (t Target) dialDirect(ctx context.Context) (net.Conn, error) {
	conn, err := t.Dial(ctx)
	return socket.Direct(conn), err
}
