package agent

import (
	"context"
	"net"
	"net/http"
	"net/netip"

	"heavymeta.art/hvym/internal/agent/forward"
	"heavymeta.art/hvym/internal/agent/target"
	"heavymeta.art/hvym/internal/netx/httpproxy"
	"heavymeta.art/hvym/internal/netx/memconn"
)

// attachListener sends a service's visitors to a listener in this process.
func attachListener(backend *forward.Config, listener *memconn.Listener) {
	if backend.Target.Scheme != target.TCP {
		backend.InProcess = listenerTransport{listener}
		return
	}
	backend.Dial = func(ctx context.Context, visitor netip.AddrPort) (net.Conn, error) {
		return listener.Dial(ctx, net.TCPAddrFromAddrPort(visitor))
	}
}

// A listenerTransport gives each request a connection of its own, whose remote address is
// the visitor's. A stream of the link would not do: it carries many visitors' requests in turn.
type listenerTransport struct{ listener *memconn.Listener }

func (t listenerTransport) RoundTrip(req *http.Request) (*http.Response, error) {
	// The relay replaces whatever the visitor wrote here. It does not state the port.
	ip, _ := netip.ParseAddr(req.Header.Get("X-Forwarded-For"))
	transport := &httpproxy.Transport{Dial: func(ctx context.Context) (net.Conn, error) {
		return t.listener.Dial(ctx, net.TCPAddrFromAddrPort(netip.AddrPortFrom(ip, 0)))
	}}
	transport.Close() // so that the connection is closed after this request, and not pooled
	return transport.RoundTrip(req)
}

func (listenerTransport) CloseIdleConnections() {}
func (listenerTransport) String() string        { return "the listener" }
