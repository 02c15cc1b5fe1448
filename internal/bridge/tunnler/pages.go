package tunnler

import (
	"net/http"

	"heavymeta.art/hvym/internal/netx/page"
)

// The error pages with which both the relay and the client answer visitors.
var (
	PageUpgrade      = CannotCarry(http.StatusNotImplemented, "upgrade", "WebSockets or other upgrades")
	PageBinaryUpload = CannotCarry(http.StatusUnsupportedMediaType, "binary_request", "a request that is not UTF-8 text")
	PageBinaryAnswer = CannotCarry(http.StatusBadGateway, "binary_response", "a response that is not text")
	PageLargeAnswer  = CannotCarry(http.StatusBadGateway, "response_too_large", "a response over 16 MiB once encoded")
)

// CannotCarry returns the error page for something that the Tunnler protocol has no way to send.
func CannotCarry(status int, reason, what string) *page.Page {
	return &page.Page{
		Status: status, Reason: "tunnler_" + reason, Title: "This tunnel cannot carry " + what,
		Advice: "It uses the older Tunnler protocol. If it is yours, hvym tunnel up with an hvym relay has no such limit.",
	}
}
