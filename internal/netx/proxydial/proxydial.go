// Package proxydial opens a TCP connection through an HTTP, HTTPS or SOCKS5 proxy.
// Start at [Dial].
package proxydial

import (
	"bufio"
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"

	"golang.org/x/net/proxy"
)

const maxReply = 64 << 10

// ErrScheme means that a proxy is of a kind that Dial does not speak.
var ErrScheme = errors.New("use http, https, socks5 or socks5h")

// A RefusedError is a proxy's refusal to connect.
type RefusedError struct {
	Proxy   string // without its credentials
	Address string
	Status  int // for a SOCKS proxy, the HTTP status that means the same
	Reason  string
}

func (e *RefusedError) Error() string {
	return fmt.Sprintf("the proxy %s refused to connect to %s: %s", e.Proxy, e.Address, e.Reason)
}

// Temporary reports whether a later attempt could succeed with the same settings.
func (e *RefusedError) Temporary() bool {
	return e.Status >= 500 || e.Status == http.StatusTooManyRequests || e.Status == http.StatusRequestTimeout
}

// Dial connects to address through the proxy at via. An HTTPS proxy is checked
// against roots, or the system's if that is nil.
func Dial(ctx context.Context, via *url.URL, address string, roots *x509.CertPool) (net.Conn, error) {
	var dialer proxy.ContextDialer = &net.Dialer{}
	port, handshake := "80", connectHTTP
	switch via.Scheme {
	case "http":
	case "https":
		dialer, port = &tls.Dialer{Config: &tls.Config{RootCAs: roots}}, "443"
	case "socks5", "socks5h", "socks": // GNOME sets the last
		port, handshake = "1080", connectSOCKS
	default:
		return nil, fmt.Errorf("the proxy %s has the scheme %q; %w", via.Host, via.Scheme, ErrScheme)
	}
	conn, err := dialer.DialContext(ctx, "tcp", net.JoinHostPort(via.Hostname(), cmp.Or(via.Port(), port)))
	if err != nil {
		return nil, fmt.Errorf("cannot reach the proxy %s: %w", via.Host, err)
	}
	stop := context.AfterFunc(ctx, func() { _ = conn.Close() })
	err = handshake(conn, via, address)
	if !stop() {
		err = fmt.Errorf("the proxy %s did not answer: %w", via.Host, ctx.Err())
	}
	if err != nil {
		_ = conn.Close()
		return nil, err
	}
	return conn, nil
}

func connectHTTP(conn net.Conn, via *url.URL, address string) error {
	req := &http.Request{Method: http.MethodConnect, URL: &url.URL{Opaque: address}, Host: address, Header: http.Header{}}
	if via.User != nil {
		password, _ := via.User.Password()
		req.Header.Set("Proxy-Authorization", "Basic "+base64.StdEncoding.EncodeToString([]byte(via.User.Username()+":"+password)))
	}
	if err := req.Write(conn); err != nil {
		return fmt.Errorf("writing to the proxy %s: %w", via.Host, err)
	}
	// Our caller sends first on the connection, so nothing can follow the reply into this buffer.
	resp, err := http.ReadResponse(bufio.NewReader(io.LimitReader(conn, maxReply)), req) //nolint:bodyclose // the body is the connection
	if err != nil {
		return fmt.Errorf("reading from the proxy %s: %.200s", via.Host, err.Error()) // it quotes the reply
	}
	if resp.StatusCode/100 != 2 {
		reason := fmt.Sprintf("%d %s", resp.StatusCode, http.StatusText(resp.StatusCode))
		return &RefusedError{Proxy: via.Host, Address: address, Status: resp.StatusCode, Reason: reason}
	}
	return nil
}
