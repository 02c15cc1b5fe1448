package tunnler

import (
	"net/http"

	"heavymeta.art/hvym/internal/netx/page"
)

// What a visitor is told by the relay's side, or by either.
var (
	pageUpgrade      = cannotCarry(http.StatusNotImplemented, "upgrade", "WebSockets or other upgrades")
	pageBinaryUpload = cannotCarry(http.StatusUnsupportedMediaType, "binary_request", "a request that is not UTF-8 text")
	pageLargeUpload  = cannotCarry(http.StatusRequestEntityTooLarge, "request_too_large", "a request over 1 MiB once encoded")
	pageBinaryAnswer = cannotCarry(http.StatusBadGateway, "binary_response", "a response that is not text")
	pageLargeAnswer  = cannotCarry(http.StatusBadGateway, "response_too_large", "a response over 16 MiB once encoded")

	pageBadAnswer = &page.Page{
		Status: http.StatusBadGateway, Reason: "tunnler_bad_response",
		Title: "The tunnel's answer is unreadable", Advice: "Its client sent something that is not a valid response.",
	}
	pageNoAnswer = &page.Page{
		Status: http.StatusGatewayTimeout, Reason: "tunnler_timeout",
		Title: "The tunnel did not answer", Advice: "Its client sent no whole response within a minute. Try again.",
	}
)

// And by the client's side alone.
var (
	clientPageRequestTooLarge = cannotCarry(http.StatusRequestEntityTooLarge, "request_too_large", "a request over 16 MiB once encoded")
	clientPageStream          = cannotCarry(http.StatusBadGateway, "event_stream", "an event stream")

	clientPageBusy      = clientTryAgain("tunnel_busy", "The tunnel has too many open requests")
	clientPageStopping  = clientTryAgain("tunnel_offline", "The tunnel is stopping")
	clientPageNotSealed = clientTryAgain("tunnler_not_encrypted", "The relay did not encrypt the request")

	clientPageBadRequest = &page.Page{
		Status: http.StatusBadRequest, Reason: "bad_request",
		Title: "The request is not valid", Advice: "It cannot be passed to the service as HTTP.",
	}
	clientPageUnfinished = &page.Page{
		Status: http.StatusBadGateway, Reason: "service_failed",
		Title: "The service did not finish its answer", Advice: "It broke off, or took longer than the 28 seconds that this tunnel can wait.",
	}
)

func cannotCarry(status int, reason, what string) *page.Page {
	return &page.Page{
		Status: status, Reason: "tunnler_" + reason, Title: "This tunnel cannot carry " + what,
		Advice: "It uses the older Tunnler protocol. If it is yours, hvym tunnel up with an hvym relay has no such limit.",
	}
}

func clientTryAgain(reason, title string) *page.Page {
	return &page.Page{Status: http.StatusServiceUnavailable, Reason: reason, Title: title, Advice: "Try again in a moment.", RetryAfter: 1}
}
