package client

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"net/http"
	"time"

	"heavymeta.art/hvym/internal/netx/proxydial"
	"heavymeta.art/hvym/internal/tunnel"
)

// probeTimeout bounds a request that only looks for the cause of a failure.
const probeTimeout = 3 * time.Second

// A Sighting is what Probe saw of a relay, as far as it got. None of it is proved.
type Sighting struct {
	Proxy       string            // the proxy's host, if one is used
	Connected   bool              // a TCP connection reached the relay
	Certificate *x509.Certificate // nil without TLS
	Clock       time.Time         // zero if the relay did not state it
	Info        tunnel.Info
}

// Probe asks options.Relay, which must be a URL, about itself. It needs no key.
func Probe(ctx context.Context, options Options) (seen Sighting, err error) {
	c := &Client{options: options, at: candidate{url: options.Relay}}
	if c.options.Proxy == nil {
		c.options.Proxy = proxydial.FromEnvironment
	}
	if via, _ := c.proxyFor(options.Relay); via != nil { // dialTCP reports the error
		seen.Proxy = via.Host
	}
	conn, err := c.dialTCP(ctx, options.Relay)
	if err != nil {
		return seen, c.unreachable(err)
	}
	seen.Connected = true
	raw := conn
	defer raw.Close()
	defer context.AfterFunc(ctx, func() { _ = raw.Close() })()
	if options.Relay.secure {
		secure := tls.Client(raw, &tls.Config{ServerName: options.Relay.host, RootCAs: options.RootCAs})
		if err := secure.HandshakeContext(ctx); err != nil {
			return seen, c.orTimedOut(ctx, c.unreachable(err))
		}
		conn, seen.Certificate = secure, secure.ConnectionState().PeerCertificates[0]
	}
	answer, err := sendGet(conn, options.Relay, tunnel.InfoPath)
	if err != nil {
		return seen, c.orTimedOut(ctx, c.explainNoReply(ctx, err))
	}
	seen.Clock, _ = http.ParseTime(answer.header.Get("Date"))
	var ok bool
	if seen.Info, ok = answer.info(); !ok {
		return seen, c.explainReply(ctx, answer)
	}
	return seen, nil
}

// probeInfo reports whether a relay states its address at c.at.
func (c *Client) probeInfo(ctx context.Context) (info tunnel.Info, ok bool) {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	answer, err := c.get(ctx, c.at.url, tunnel.InfoPath)
	if err != nil {
		return info, false
	}
	return answer.info()
}

// probeWithoutToken returns the answer to a native upgrade that has no token, or the zero reply.
func (c *Client) probeWithoutToken(ctx context.Context) reply {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	ws, answer, _ := c.requestUpgrade(ctx, []string{tunnel.Subprotocol}, nil)
	if ws != nil {
		_ = ws.Close()
	}
	return answer
}

// probeTLS reports whether the port of c.at speaks TLS. It sends nothing after the handshake.
func (c *Client) probeTLS(ctx context.Context) bool {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	conn, err := c.dialTCP(ctx, c.at.url)
	if err != nil {
		return false
	}
	defer conn.Close()
	err = tls.Client(conn, &tls.Config{ServerName: c.at.url.host, RootCAs: c.options.RootCAs}).HandshakeContext(ctx)
	op, ok := errors.AsType[*net.OpError](err)
	alert := ok && op.Op == "remote error" // crypto/tls exports no type for it
	return err == nil || alert || is[*tls.CertificateVerificationError](err)
}
