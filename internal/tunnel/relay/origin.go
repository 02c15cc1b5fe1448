package relay

import (
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"heavymeta.art/hvym/internal/netx/httpproxy"
)

// An origin is who really sent a request, and how.
type origin struct {
	address netip.Addr
	scheme  string
}

// origin believes X-Forwarded-For only as far as trusted proxies wrote it.
func (r *Relay) origin(req *http.Request) origin {
	peer, _ := netip.ParseAddrPort(req.RemoteAddr)
	o := origin{address: peer.Addr().Unmap().WithZone(""), scheme: "http"}
	if req.TLS != nil {
		o.scheme = "https"
	}
	if !r.trusts(o.address) {
		return o
	}
	o.scheme = r.options.PublicURL.Scheme
	if stated := req.Header.Get("X-Forwarded-Proto"); stated == "http" || stated == "https" {
		o.scheme = stated
	}
	hops := strings.Split(strings.Join(req.Header["X-Forwarded-For"], ","), ",")
	for _, hop := range slices.Backward(hops) {
		address, err := netip.ParseAddr(strings.TrimSpace(hop))
		if err != nil {
			break
		}
		if o.address = address.Unmap().WithZone(""); !r.trusts(o.address) {
			break
		}
	}
	return o
}

// FromTrustedProxy reports whether req came straight from a trusted proxy.
func (r *Relay) FromTrustedProxy(req *http.Request) bool {
	peer, _ := netip.ParseAddrPort(req.RemoteAddr)
	return r.trusts(peer.Addr().Unmap().WithZone(""))
}

func (r *Relay) trusts(address netip.Addr) bool {
	return slices.ContainsFunc(r.options.TrustedProxies, func(p netip.Prefix) bool { return p.Contains(address) })
}

// writeTo replaces whatever the request says about its origin with the truth.
func (o origin) writeTo(req *http.Request) {
	for name := range req.Header {
		if httpproxy.StatesOrigin(name) {
			delete(req.Header, name)
		}
	}
	address := o.address.String()
	node := address
	if o.address.Is6() {
		node = `"[` + address + `]"`
	}
	values := []string{address, req.Host, o.scheme, "for=" + node + `;host="` + req.Host + `";proto=` + o.scheme}
	for i, name := range [...]string{"X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Proto", "Forwarded"} {
		req.Header[name] = values[i : i+1 : i+1]
	}
}

// mayBeShared reports whether req shows signs of a proxy, whose connection can
// carry the requests of many visitors in turn.
func (r *Relay) mayBeShared(req *http.Request) bool {
	return r.FromTrustedProxy(req) || hasProxyHeaders(req) || req.TLS == nil && r.options.PublicURL.Scheme == "https"
}

func hasProxyHeaders(req *http.Request) bool {
	for name := range req.Header {
		if httpproxy.StatesOrigin(name) || name == "Via" {
			return true
		}
	}
	return false
}
