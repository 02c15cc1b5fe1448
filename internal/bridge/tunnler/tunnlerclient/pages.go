package tunnlerclient

import (
	"net/http"

	"heavymeta.art/hvym/internal/bridge/tunnler"
	"heavymeta.art/hvym/internal/netx/page"
)

// The error pages with which the client answers visitors.
var (
	pageRequestTooLarge = tunnler.CannotCarry(http.StatusRequestEntityTooLarge, "request_too_large", "a request over 16 MiB once encoded")
	pageStream          = tunnler.CannotCarry(http.StatusBadGateway, "event_stream", "an event stream")

	pageBusy      = tryAgain("tunnel_busy", "The tunnel has too many open requests")
	pageStopping  = tryAgain("tunnel_offline", "The tunnel is stopping")
	pageNotSealed = tryAgain("tunnler_not_encrypted", "The relay did not encrypt the request")

	pageBadRequest = &page.Page{
		Status: http.StatusBadRequest, Reason: "bad_request",
		Title: "The request is not valid", Advice: "It cannot be passed to the service as HTTP.",
	}
	pageUnfinished = &page.Page{
		Status: http.StatusBadGateway, Reason: "service_failed",
		Title: "The service did not finish its answer", Advice: "It broke off, or took longer than the 28 seconds that this tunnel can wait.",
	}
)

func tryAgain(reason, title string) *page.Page {
	return &page.Page{Status: http.StatusServiceUnavailable, Reason: reason, Title: title, Advice: "Try again in a moment.", RetryAfter: 1}
}
