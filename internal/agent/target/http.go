package target

import (
	"context"
	"net"
	"net/http"

	"heavymeta.art/hvym/internal/netx/httpproxy"
	"heavymeta.art/hvym/internal/netx/socket"
)

// A Transport sends requests to one target.
type Transport interface {
	http.RoundTripper
	CloseIdleConnections()
}

// TLSOptions apply to an HTTPS target.
type TLSOptions struct {
	// Site, if set, is the Host that the service gets, and so the name to ask it for.
	Site string
	// Insecure accepts any certificate, and the outdated TLS of old devices.
	Insecure bool
}

// Transport returns the way to send HTTP requests to t.
func (t Target) Transport(options TLSOptions) Transport {
	switch t.Scheme {
	case H2C:
		return h2c{transports{httpproxy.NewServiceTransport(t.Dial), httpproxy.NewHTTP2Transport(HTTP, t.Address(), t.Dial)}}
	case HTTPS:
		return newHTTPS(t, options)
	default:
		return httpproxy.NewServiceTransport(t.dialDirect)
	}
}

func (t Target) dialDirect(ctx context.Context) (net.Conn, error) {
	conn, err := t.Dial(ctx)
	return socket.Direct(conn), err
}

// transports holds one Transport for each version of HTTP, since a port often speaks both.
type transports struct{ http1, http2 Transport }

func (b transports) CloseIdleConnections() {
	b.http1.CloseIdleConnections()
	b.http2.CloseIdleConnections()
}

// h2c speaks HTTP/2 without TLS, as gRPC servers do.
type h2c struct{ transports }

func (h h2c) RoundTrip(req *http.Request) (*http.Response, error) {
	if httpproxy.Upgrade(req.Header) != "" { // HTTP/2 has no upgrades
		return h.http1.RoundTrip(req)
	}
	return h.http2.RoundTrip(req)
}
