package client

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/http"
	"net/url"

	"heavymeta.art/hvym/internal/netx/proxydial"
	"heavymeta.art/hvym/internal/netx/socket"
	"heavymeta.art/hvym/internal/tunnel"
)

// dial opens a connection to the relay, on which HTTP can be spoken at once.
func (c *Client) dial(ctx context.Context, relay RelayURL) (net.Conn, error) {
	conn, err := c.dialTCP(ctx, relay)
	if err != nil {
		return nil, err
	}
	socket.PreferBBR(conn)
	if conn = socket.Pace(conn); !relay.secure {
		return conn, nil
	}
	secure := tls.Client(conn, &tls.Config{ServerName: relay.host, RootCAs: c.options.RootCAs, DynamicRecordSizingDisabled: true})
	if err := secure.HandshakeContext(ctx); err != nil {
		_ = conn.Close()
		return nil, err
	}
	return secure, nil
}

func (c *Client) dialTCP(ctx context.Context, relay RelayURL) (net.Conn, error) {
	if tunnel.IsLoopback(relay.host) {
		if net.ParseIP(relay.host) == nil {
			return socket.DialLoopback(ctx, new(net.Dialer), relay.port) // a resolver could send the name elsewhere
		}
		return new(net.Dialer).DialContext(ctx, "tcp", relay.address())
	}
	via, err := c.proxyFor(relay)
	if err != nil {
		return nil, err
	}
	if via == nil {
		return new(net.Dialer).DialContext(ctx, "tcp", relay.address())
	}
	conn, err := proxydial.Dial(ctx, via, relay.address(), c.options.RootCAs)
	if refused, ok := errors.AsType[*proxydial.RefusedError](err); ok && !refused.Temporary() || errors.Is(err, proxydial.ErrScheme) {
		err = setupError{err}
	}
	return conn, err
}

// proxyFor returns nil for a relay that is dialled directly.
func (c *Client) proxyFor(relay RelayURL) (*url.URL, error) {
	if tunnel.IsLoopback(relay.host) {
		return nil, nil
	}
	// The link is a CONNECT tunnel either way, so HTTPS_PROXY and ALL_PROXY serve ws too.
	plain := relay.at("http", "")
	plain.Host = relay.address() // NO_PROXY may name the port, which must not change with the scheme
	secure := *plain
	secure.Scheme = "https"
	via, err := c.options.Proxy(plain)
	if via == nil && err == nil {
		via, err = c.options.Proxy(&secure)
	}
	if err != nil || via != nil && proxydial.IsMalformed(via) {
		return nil, setupError{proxydial.ErrMalformedURL} // err and via may hold a password
	}
	return via, nil
}

func environmentProxy(u *url.URL) (*url.URL, error) {
	via, err := http.ProxyFromEnvironment(&http.Request{URL: u})
	if via != nil || err != nil || u.Scheme != "https" { // proxyFor asks for https last
		return via, err
	}
	return proxydial.FromAllProxy(u)
}

// isTemporaryStatus reports whether an HTTP status describes an outage, not a mistake.
func isTemporaryStatus(status int) bool {
	return status >= 500 || status == http.StatusTooManyRequests || status == http.StatusRequestTimeout
}
