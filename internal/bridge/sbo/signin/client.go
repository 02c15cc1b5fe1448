// Package signin is the client of an SBO Auth domain. It finds the domain, logs
// in, stores the session, and looks up the keys that a verifier needs.
package signin

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"syscall"
	"time"
)

const (
	localhost    = "localhost"
	maxReply     = 128 << 10
	maxHeaders   = 32 << 10
	maxRedirects = 3
	callLimit    = 10 * time.Second
)

// ErrPrivate means that a domain leads to an address that is not public.
var ErrPrivate = errors.New("it is a local or private address")

// A Client talks to domains. The zero value is safe for a server that verifies
// strangers' tokens. It is an sbo.Keys, and safe for concurrent use.
type Client struct {
	Resolver string         // HOST:PORT of a DNS server; "" for the system's
	RootCAs  *x509.CertPool // nil for the system's

	// Host, from ParseHost, is asked in place of DNS, and may be private. It is
	// trusted for every domain, so a verifier wraps the Client in Pinned.
	Host *url.URL
	// AllowPrivate lets a domain lead to a loopback or private address.
	AllowPrivate bool
}

// ParseHost reads HOST[:PORT] or an origin. Only localhost is plain HTTP.
func ParseHost(text string) (*url.URL, error) {
	bare := !strings.Contains(text, "://")
	if bare {
		text = "https://" + text
	}
	u, err := url.Parse(strings.TrimSuffix(strings.ToLower(text), "/"))
	if err != nil || u.Hostname() == "" || u.String() != u.Scheme+"://"+u.Host {
		return nil, errors.New("write a host such as auth.example.com or localhost:8000, with no path")
	}
	if bare && u.Hostname() == localhost {
		u.Scheme = "http"
	}
	if u.Scheme != "https" && (u.Scheme != "http" || u.Hostname() != localhost) {
		return nil, errors.New("a host other than localhost must use HTTPS")
	}
	return u, nil
}

// isChosen reports whether u is at the host that the user named.
func (c *Client) isChosen(u *url.URL) bool {
	return c.Host != nil && u.Scheme == c.Host.Scheme && u.Host == c.Host.Host
}

// A statusError is a reply other than success.
type statusError struct {
	code       int
	host, text string
}

func (e *statusError) Error() string {
	return fmt.Sprintf("%s answered %d %s: %.200q", e.host, e.code, http.StatusText(e.code), e.text)
}

// explanation prefers the sentence in a JSON error to the whole of it.
func explanation(body []byte) string {
	var fields struct{ Reason, Message, Error string }
	_ = json.Unmarshal(body, &fields) // any other body is shown as it is
	return cmp.Or(fields.Reason, fields.Message, fields.Error, strings.TrimSpace(string(body)))
}

// call gets u, or posts request if there is one, and decodes the reply.
func (c *Client) call(ctx context.Context, u *url.URL, request, reply any) error {
	ctx, cancel := context.WithTimeout(ctx, callLimit)
	defer cancel()
	method, body := http.MethodGet, []byte(nil)
	if request != nil {
		method = http.MethodPost
		body, _ = json.Marshal(request) // it holds only text
	}
	req, err := http.NewRequestWithContext(ctx, method, u.String(), bytes.NewReader(body))
	if err != nil {
		return err
	}
	if request != nil {
		req.Header.Set("Content-Type", "application/json")
	}
	client := http.Client{Transport: checkedTransport{c}, CheckRedirect: func(_ *http.Request, via []*http.Request) error {
		if len(via) > maxRedirects {
			return fmt.Errorf("there are over %d redirects", maxRedirects)
		}
		return nil
	}}
	response, err := client.Do(req)
	if err != nil {
		return fmt.Errorf("cannot reach %s: %w", u.Host, errors.Unwrap(err))
	}
	defer func() { _ = response.Body.Close() }()
	data, err := io.ReadAll(io.LimitReader(response.Body, maxReply+1))
	switch {
	case err != nil:
		return fmt.Errorf("cannot read the reply of %s: %w", u.Host, err)
	case response.StatusCode/100 != 2:
		return &statusError{response.StatusCode, u.Host, explanation(data)}
	case len(data) > maxReply:
		return fmt.Errorf("the reply of %s is over %d KiB", u.Host, maxReply>>10)
	case json.Unmarshal(data, reply) != nil:
		return fmt.Errorf("the reply of %s is not the JSON of SBO Auth", u.Host)
	}
	return nil
}

// A checkedTransport refuses requests to private addresses, redirects included. It checks the IP address as it is
// dialled, so that a changing DNS answer cannot get round it. For that reason it uses no proxy.
type checkedTransport struct{ *Client }

func (g checkedTransport) RoundTrip(req *http.Request) (*http.Response, error) {
	chosen := g.isChosen(req.URL)
	if req.URL.Scheme != "https" && (!chosen || req.URL.Hostname() != localhost) {
		return nil, fmt.Errorf("%.80q is not HTTPS", req.URL.Scheme+"://"+req.URL.Host)
	}
	dialer := net.Dialer{Resolver: g.resolver()}
	if req.URL.Hostname() == localhost {
		dialer.Resolver = nil
	}
	if !chosen && !g.AllowPrivate {
		dialer.Control = func(_, address string, _ syscall.RawConn) error {
			if to, err := netip.ParseAddrPort(address); err != nil || !isPublic(to.Addr()) {
				return ErrPrivate
			}
			return nil
		}
	}
	transport := &http.Transport{
		DialContext: dialer.DialContext, DisableKeepAlives: true, MaxResponseHeaderBytes: maxHeaders,
		TLSClientConfig: &tls.Config{RootCAs: g.RootCAs, MinVersion: tls.VersionTLS12}, TLSHandshakeTimeout: callLimit,
	}
	return transport.RoundTrip(req)
}

func (c *Client) resolver() *net.Resolver {
	if c.Resolver == "" {
		return net.DefaultResolver
	}
	return &net.Resolver{PreferGo: true, Dial: func(ctx context.Context, network, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, network, c.Resolver)
	}}
}

func isPublic(address netip.Addr) bool {
	address = address.Unmap().WithZone("")
	within := func(prefix string) bool { return netip.MustParsePrefix(prefix).Contains(address) }
	if within("64:ff9b::/96") { // NAT64 leads to the IPv4 address at its end
		return isPublic(netip.AddrFrom4([4]byte(address.AsSlice()[12:])))
	}
	reserved := []string{"0.0.0.0/8", "100.64.0.0/10", "192.0.0.0/24", "198.18.0.0/15", "240.0.0.0/4", "2001::/32", "2002::/16"}
	return address.IsGlobalUnicast() && !address.IsPrivate() && (address.Is4() || within("2000::/3")) &&
		!slices.ContainsFunc(reserved, within)
}
