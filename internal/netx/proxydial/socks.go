package proxydial

import (
	"fmt"
	"net"
	"net/http"
	"net/url"

	"golang.org/x/net/proxy"
)

// From RFC 1928 and RFC 1929.
const (
	socksVersion   = 5
	methodNone     = 0
	methodPassword = 2
	authSucceeded  = 0
)

// socksFailures are the reply codes of RFC 1928, section 6.
var socksFailures = map[byte]struct {
	status int
	reason string
}{
	1: {http.StatusBadGateway, "general failure"},
	2: {http.StatusForbidden, "its rules do not allow the connection"},
	3: {http.StatusBadGateway, "network unreachable"},
	4: {http.StatusBadGateway, "host unreachable"},
	5: {http.StatusBadGateway, "connection refused"},
	6: {http.StatusGatewayTimeout, "timed out"},
	7: {http.StatusMethodNotAllowed, "it does not support CONNECT"},
	8: {http.StatusBadRequest, "it does not support that kind of address"},
}

// connectSOCKS lets the proxy resolve the name whatever the scheme, as net/http does.
func connectSOCKS(conn net.Conn, via *url.URL, address string) error {
	var auth *proxy.Auth
	if via.User != nil {
		password, _ := via.User.Password()
		auth = &proxy.Auth{User: via.User.Username(), Password: password}
	}
	recorded := &recordingConn{Conn: conn}
	dialer, err := proxy.SOCKS5("tcp", conn.RemoteAddr().String(), auth, recorded)
	if err == nil {
		_, err = dialer.Dial("tcp", address)
	}
	if err == nil {
		return nil
	}
	if status, reason := socksFailure(recorded.replies, auth != nil); status != 0 {
		return &RefusedError{Proxy: via.Host, Address: address, Status: status, Reason: reason}
	}
	return fmt.Errorf("the proxy %s did not finish a SOCKS5 handshake: %w", via.Host, err)
}

// socksFailure reads the proxy's replies, each of which starts with a version and a code.
// status is zero if they hold no refusal.
func socksFailure(replies []byte, hasPassword bool) (status int, reason string) {
	if len(replies) < 2 || replies[0] != socksVersion {
		return 0, ""
	}
	method, rest := replies[1], replies[2:]
	switch {
	case method == methodNone:
	case !hasPassword:
		return http.StatusProxyAuthRequired, "it needs authentication, and its URL has no user name and password"
	case method != methodPassword:
		return http.StatusProxyAuthRequired, "it does not offer authentication by user name and password"
	case len(rest) < 2:
		return 0, ""
	case rest[1] != authSucceeded:
		return http.StatusProxyAuthRequired, "authentication failed: the user name or password is wrong"
	default:
		rest = rest[2:]
	}
	if len(rest) < 2 {
		return 0, ""
	}
	failure := socksFailures[rest[1]]
	return failure.status, failure.reason
}

// A recordingConn keeps a SOCKS proxy's replies, because x/net's errors are only text.
// It is also the dialer that hands x/net the open connection.
type recordingConn struct {
	net.Conn
	replies []byte // x/net reads a few hundred bytes at most
}

func (r *recordingConn) Read(p []byte) (int, error) {
	n, err := r.Conn.Read(p)
	r.replies = append(r.replies, p[:n]...)
	return n, err
}

func (r *recordingConn) Dial(_, _ string) (net.Conn, error) { return r, nil }
