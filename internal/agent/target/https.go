package target

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"

	"heavymeta.art/hvym/internal/netx/httpproxy"
)

// The ALPN names of the two versions.
const (
	alpnHTTP1 = "http/1.1"
	alpnHTTP2 = "h2"
)

// A dial that returns one of these has sent nothing, and the other version can be tried.
var (
	errOnlyHTTP2 = errors.New("it speaks only HTTP/2")
	errNoHTTP2   = errors.New("it does not speak HTTP/2")
)

// https prefers HTTP/1.1, which upgrades and NTLM authentication need. It uses HTTP/2 for
// gRPC, and for a service that offers nothing else.
type https struct {
	transports
	target   Target
	names    []string // the server names (SNI) to ask for, in turn
	insecure bool
	sessions tls.ClientSessionCache

	// What the latest handshakes showed.
	onlyHTTP2, agreesOnHTTP1 atomic.Bool
}

func newHTTPS(t Target, options TLSOptions) *https {
	h := &https{target: t, names: []string{t.Host}, insecure: options.Insecure, sessions: tls.NewLRUClientSessionCache(2)}
	if site := strings.ToLower((&url.URL{Host: options.Site}).Hostname()); site != "" && site != t.Host && net.ParseIP(site) == nil {
		h.names = []string{site, t.Host}
	}
	h.transports = transports{httpproxy.NewServiceTransport(h.dialHTTP1), httpproxy.NewHTTP2Transport(HTTPS, t.Address(), h.dialHTTP2)}
	return h
}

func (h *https) RoundTrip(req *http.Request) (*http.Response, error) {
	upgrades := httpproxy.Upgrade(req.Header) != ""
	first, second := h.http1, h.http2
	if !upgrades && (h.onlyHTTP2.Load() || httpproxy.IsGRPC(req.Header)) {
		first, second = second, first
	}
	resp, err := first.RoundTrip(req)
	if !upgrades && (errors.Is(err, errOnlyHTTP2) || errors.Is(err, errNoHTTP2)) {
		return second.RoundTrip(req)
	}
	return resp, err
}

// dialHTTP1 first offers both versions: a service that is offered only HTTP/1.1
// and lacks it may agree on nothing, as an old device does too.
func (h *https) dialHTTP1(ctx context.Context) (net.Conn, error) {
	if h.agreesOnHTTP1.Load() {
		if conn := h.dialOnlyHTTP1(ctx); conn != nil {
			return conn, nil
		}
	}
	conn, err := h.dial(ctx, alpnHTTP1, alpnHTTP2)
	if err != nil {
		return nil, err
	}
	if conn.ConnectionState().NegotiatedProtocol != alpnHTTP2 {
		return conn, nil
	}
	_ = conn.Close()
	if conn := h.dialOnlyHTTP1(ctx); conn != nil {
		return conn, nil
	}
	h.onlyHTTP2.Store(ctx.Err() == nil)
	return nil, errOnlyHTTP2
}

// dialOnlyHTTP1 offers HTTP/1.1 alone, and returns nil unless the service agrees to it.
func (h *https) dialOnlyHTTP1(ctx context.Context) net.Conn {
	conn, err := h.dial(ctx, alpnHTTP1)
	agreed := err == nil && conn.ConnectionState().NegotiatedProtocol == alpnHTTP1
	if h.agreesOnHTTP1.Store(agreed); agreed {
		h.onlyHTTP2.Store(false)
		return conn
	}
	if err == nil {
		_ = conn.Close()
	}
	return nil
}

func (h *https) dialHTTP2(ctx context.Context) (net.Conn, error) {
	conn, err := h.dial(ctx, alpnHTTP2, alpnHTTP1)
	if err != nil {
		return nil, err
	}
	if conn.ConnectionState().NegotiatedProtocol != alpnHTTP2 {
		_ = conn.Close()
		h.onlyHTTP2.Store(false)
		return nil, errNoHTTP2
	}
	return conn, nil
}

// A HandshakeError is a failure of TLS with a target that accepted the connection.
type HandshakeError struct{ Err error }

func (e *HandshakeError) Error() string { return e.Err.Error() }
func (e *HandshakeError) Unwrap() error { return e.Err }

// dial falls back on the target's own name if the service refuses the site's.
func (h *https) dial(ctx context.Context, protocols ...string) (*tls.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	var failure error
	for _, name := range h.names {
		conn, err := h.target.Dial(ctx)
		if err != nil {
			return nil, err
		}
		secure := tls.Client(conn, h.config(name, protocols))
		if err = secure.HandshakeContext(ctx); err == nil {
			return secure, nil
		}
		if _ = conn.Close(); failure == nil {
			failure = &HandshakeError{err}
		}
		if ctx.Err() != nil {
			break
		}
	}
	return nil, failure
}

func (h *https) config(name string, protocols []string) *tls.Config {
	config := &tls.Config{
		ServerName: name, NextProtos: protocols, ClientSessionCache: h.sessions,
		Renegotiation: tls.RenegotiateFreelyAsClient, // IIS and Apache do so for some paths
	}
	switch {
	case h.insecure:
		allowInsecureTLS(config)
	case len(h.names) > 1:
		config.InsecureSkipVerify, config.VerifyConnection = true, h.verifyEitherName
	}
	return config
}

// allowInsecureTLS accepts any certificate, and old versions and ciphers. The best that the service has is still preferred.
func allowInsecureTLS(config *tls.Config) {
	config.InsecureSkipVerify, config.MinVersion = true, tls.VersionTLS10
	for _, suite := range slices.Concat(tls.CipherSuites(), tls.InsecureCipherSuites()) {
		config.CipherSuites = append(config.CipherSuites, suite.ID)
	}
}

// verifyEitherName accepts a trusted certificate for the site or for the target, both of which the user named.
func (h *https) verifyEitherName(state tls.ConnectionState) (err error) {
	options := x509.VerifyOptions{Intermediates: x509.NewCertPool()}
	for _, certificate := range state.PeerCertificates[1:] {
		options.Intermediates.AddCert(certificate)
	}
	for _, options.DNSName = range slices.Backward(h.names) {
		if _, err = state.PeerCertificates[0].Verify(options); err == nil {
			return nil
		}
	}
	return &tls.CertificateVerificationError{UnverifiedCertificates: state.PeerCertificates, Err: err}
}
