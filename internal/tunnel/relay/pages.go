package relay

import (
	"errors"
	"net/http"

	"heavymeta.art/hvym/internal/netx/httpproxy"
	"heavymeta.art/hvym/internal/netx/page"
	"heavymeta.art/hvym/internal/tunnel/mux"
)

// An outage is never a 4xx: webhook senders would drop the hook instead of retrying.
var (
	pageNoTunnel = &page.Page{
		Status: http.StatusNotFound, Reason: "no_tunnel",
		Title: "No such tunnel", Advice: "No tunnel has this host name. Check the URL.",
	}
	pageOffline = &page.Page{
		Status: http.StatusServiceUnavailable, Reason: "tunnel_offline", RetryAfter: 5,
		Title: "This tunnel is offline", Advice: "Its client is not connected to the relay. If it is yours, start that client again.",
	}
	pageBusy = &page.Page{
		Status: http.StatusServiceUnavailable, Reason: "tunnel_busy", RetryAfter: 1,
		Title: "This tunnel is busy", Advice: "It has as many open requests as the relay allows. Try again shortly.",
	}
	pageNoLookup = &page.Page{
		Status: http.StatusServiceUnavailable, Reason: "lookup_failed", RetryAfter: 5,
		Title: "This name cannot be looked up", Advice: "The relay cannot tell right now where it leads. Try again shortly.",
	}
	pageGreedy = &page.Page{
		Status: http.StatusTooManyRequests, Reason: "visitor_busy", RetryAfter: 1,
		Title: "Too many open requests", Advice: "Your address has as many open requests to this tunnel as the relay allows.",
	}
	pageBroken = &page.Page{
		Status: http.StatusBadGateway, Reason: "tunnel_broken",
		Title: "The tunnel broke", Advice: "The connection to its client ended before there was an answer. Try again.",
	}
	pageNotHTTP = &page.Page{
		Status: http.StatusNotFound, Reason: "not_http",
		Title: "This tunnel is not a web site", Advice: "It carries raw TCP, on a port of its own.",
	}
	pageBadRequest = &page.Page{
		Status: http.StatusBadRequest, Reason: "bad_request",
		Title: "This request cannot be passed on", Advice: "Its method, target or host is not one that a web server takes.",
	}
)

func pageFor(err error) *page.Page {
	if p, ok := errors.AsType[*page.Page](err); ok {
		return p
	}
	switch {
	case errors.Is(err, mux.ErrBusy):
		return pageBusy
	case errors.Is(err, httpproxy.ErrBadRequest):
		return pageBadRequest
	}
	return pageBroken
}
