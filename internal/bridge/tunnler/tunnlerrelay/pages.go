package tunnlerrelay

import (
	"net/http"

	"heavymeta.art/hvym/internal/bridge/tunnler"
	"heavymeta.art/hvym/internal/netx/page"
)

// The error pages with which the relay answers visitors.
var (
	pageLargeUpload = tunnler.CannotCarry(http.StatusRequestEntityTooLarge, "request_too_large", "a request over 1 MiB once encoded")

	pageBadAnswer = &page.Page{
		Status: http.StatusBadGateway, Reason: "tunnler_bad_response",
		Title: "The tunnel's answer is unreadable", Advice: "Its client sent something that is not a valid response.",
	}
	pageNoAnswer = &page.Page{
		Status: http.StatusGatewayTimeout, Reason: "tunnler_timeout",
		Title: "The tunnel did not answer", Advice: "Its client sent no whole response within a minute. Try again.",
	}
)
