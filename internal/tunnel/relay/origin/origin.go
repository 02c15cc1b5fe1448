// Package origin finds who really sent a request to a relay, which may stand behind proxies.
package origin

import (
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"heavymeta.art/hvym/internal/netx/httpproxy"
)

// An Origin is who really sent a request, and how.
type Origin struct {
	Address netip.Addr
	Scheme  string
}

// Proxies describes what may stand in front of a relay.
type Proxies struct {
	Trusted []netip.Prefix
	// Scheme is that of the relay's public URL.
	Scheme string
}

// Of believes X-Forwarded-For only as far as trusted proxies wrote it.
func (p Proxies) Of(req *http.Request) Origin {
	peer, _ := netip.ParseAddrPort(req.RemoteAddr)
	o := Origin{Address: peer.Addr().Unmap().WithZone(""), Scheme: "http"}
	if req.TLS != nil {
		o.Scheme = "https"
	}
	if !p.Trusts(o.Address) {
		return o
	}
	o.Scheme = p.Scheme
	if stated := req.Header.Get("X-Forwarded-Proto"); stated == "http" || stated == "https" {
		o.Scheme = stated
	}
	hops := strings.Split(strings.Join(req.Header["X-Forwarded-For"], ","), ",")
	for _, hop := range slices.Backward(hops) {
		address, err := netip.ParseAddr(strings.TrimSpace(hop))
		if err != nil {
			break
		}
		if o.Address = address.Unmap().WithZone(""); !p.Trusts(o.Address) {
			break
		}
	}
	return o
}

// Sent reports whether req came straight from a trusted proxy.
func (p Proxies) Sent(req *http.Request) bool {
	peer, _ := netip.ParseAddrPort(req.RemoteAddr)
	return p.Trusts(peer.Addr().Unmap().WithZone(""))
}

// Trusts reports whether address is a trusted proxy's.
func (p Proxies) Trusts(address netip.Addr) bool {
	return slices.ContainsFunc(p.Trusted, func(prefix netip.Prefix) bool { return prefix.Contains(address) })
}

// SetHeaders replaces whatever the request says about its origin with the truth.
func (o Origin) SetHeaders(req *http.Request) {
	for name := range req.Header {
		if httpproxy.StatesOrigin(name) {
			delete(req.Header, name)
		}
	}
	address := o.Address.String()
	node := address
	if o.Address.Is6() {
		node = `"[` + address + `]"`
	}
	values := []string{address, req.Host, o.Scheme, "for=" + node + `;host="` + req.Host + `";proto=` + o.Scheme}
	for i, name := range [...]string{"X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Proto", "Forwarded"} {
		req.Header[name] = values[i : i+1 : i+1]
	}
}

// MayBeShared reports whether req shows signs of a proxy, whose connection can
// carry the requests of many visitors in turn.
func (p Proxies) MayBeShared(req *http.Request) bool {
	return p.Sent(req) || HasProxyHeaders(req) || req.TLS == nil && p.Scheme == "https"
}

// HasProxyHeaders reports whether req has a header that only a proxy would add.
func HasProxyHeaders(req *http.Request) bool {
	for name := range req.Header {
		if httpproxy.StatesOrigin(name) || name == "Via" {
			return true
		}
	}
	return false
}
