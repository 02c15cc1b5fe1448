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
	via, err := proxydial.Choose(c.options.Proxy, relay.address(), relay.secure)
	if err != nil {
		return nil, setupError{err}
	}
	return via, nil
}

// isTemporaryStatus reports whether an HTTP status describes an outage, not a mistake.
func isTemporaryStatus(status int) bool {
	return status >= 500 || status == http.StatusTooManyRequests || status == http.StatusRequestTimeout
}
