package tunnlerrelay

import (
	"log/slog"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"sync"

	"heavymeta.art/hvym/internal/netx/httpproxy"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

// ProxyPrefix is what Tunnler's nginx puts before a visitor's path.
const ProxyPrefix = "/proxy"

// An UntrustedProxyError is a prefixed request from a nearby address that is not a trusted proxy.
type UntrustedProxyError struct{ Peer netip.Addr }

func (*UntrustedProxyError) Error() string {
	return "a request for /proxy/ came from an untrusted address"
}

// StripProxyPrefix takes prefix, which is ProxyPrefix with or without a final
// slash, off the requests that a trusted proxy passes on for a tunnel.
//
// The operator must ask for it, since nothing in a request tells the prefix from
// a service's own path: a visitor can send X-Stellar-Address too. For the same
// reason only Host chooses the tunnel. hint gives the operator's next step for an *UntrustedProxyError.
func StripProxyPrefix(r *relay.Relay, prefix string, log *slog.Logger, hint func(error) string) {
	var advice sync.Once
	domain := r.PublicURL().Hostname()
	r.Wrap(func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
			target, prefixed := cutProxyPrefix(httpproxy.Target(req), prefix)
			switch {
			case !prefixed || tunnel.Hostname(req.Host) == domain:
			case r.FromTrustedProxy(req):
				parsed, err := url.ParseRequestURI(target)
				if err != nil {
					r.BoundBody(http.HandlerFunc(refuseMalformedPath)).ServeHTTP(w, req)
					return
				}
				req.RequestURI, req.URL = target, parsed
				req.Header.Del("X-Stellar-Address")
				req.Header.Del("X-Custom-Domain")
			default:
				// A proxy in a neighbouring container is the usual cause.
				if peer, _ := netip.ParseAddrPort(req.RemoteAddr); peer.Addr().IsPrivate() || peer.Addr().IsLoopback() {
					advice.Do(func() {
						err := &UntrustedProxyError{peer.Addr()}
						log.Warn(err.Error(), "hint", hint(err))
					})
				}
			}
			next.ServeHTTP(w, req)
		})
	})
}

func refuseMalformedPath(w http.ResponseWriter, _ *http.Request) {
	writeHTTPDetail(w, http.StatusBadRequest, "the path is malformed")
}

// cutProxyPrefix falls back on ProxyPrefix, because one nginx configuration uses both forms.
func cutProxyPrefix(target, prefix string) (string, bool) {
	for _, candidate := range []string{prefix, ProxyPrefix} {
		if rest, found := strings.CutPrefix(target, candidate); found && strings.HasPrefix(rest, "/") {
			return rest, true
		}
	}
	return target, false
}
