// Package protect decides, at the tunnel's local end, which visitors reach a
// service: by password, by IP address or by Stellar key.
package protect

import (
	"net/http"
	"net/netip"
	"slices"

	"heavymeta.art/hvym/internal/netx/page"
	"heavymeta.art/hvym/internal/tunnel/client"
)

type forward = func(*http.Request) *http.Response

var pageIPRefused = &page.Page{
	Status: http.StatusForbidden, Reason: "ip_not_allowed",
	Title: "Your IP address is not allowed", Advice: "This service is open to certain networks only. Ask its owner to add yours.",
}

// Networks lists where visitors may come from. It suits only a protocol in
// which the relay, and not the visitor, states the address.
type Networks []netip.Prefix

// Contains reports whether address is in one of the networks.
func (n Networks) Contains(address netip.Addr) bool {
	address = address.Unmap().WithZone("")
	return slices.ContainsFunc(n, func(network netip.Prefix) bool { return network.Contains(address) })
}

// Adapter turns away the HTTP visitors from anywhere else.
func (n Networks) Adapter() client.Adapter {
	return func(req *http.Request, next forward) *http.Response {
		if !n.Contains(statedAddress(req)) {
			return pageIPRefused.Response(req)
		}
		return next(req)
	}
}

// statedAddress is the zero Addr unless the relay has stated exactly one.
func statedAddress(req *http.Request) (address netip.Addr) {
	if stated := req.Header["X-Forwarded-For"]; len(stated) == 1 {
		address, _ = netip.ParseAddr(stated[0])
	}
	return address
}

func challenge(p *page.Page, req *http.Request, scheme string) *http.Response {
	resp := p.Response(req)
	resp.Header.Set("Www-Authenticate", scheme)
	return resp
}

// withoutHeader copies req and leaves a header out. Whoever passed req in may still hold it.
func withoutHeader(req *http.Request, header string) *http.Request {
	copied := *req
	copied.Header = req.Header.Clone()
	delete(copied.Header, header)
	return &copied
}
