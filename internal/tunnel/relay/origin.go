package relay

import (
	"net/http"

	"heavymeta.art/hvym/internal/tunnel/relay/origin"
)

func (r *Relay) proxies() origin.Proxies {
	return origin.Proxies{Trusted: r.options.TrustedProxies, Scheme: r.options.PublicURL.Scheme}
}

// FromTrustedProxy reports whether req came straight from a trusted proxy.
func (r *Relay) FromTrustedProxy(req *http.Request) bool { return r.proxies().Sent(req) }
