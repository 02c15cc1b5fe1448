package protect

import (
	"maps"
	"net/http"
	"strings"

	"heavymeta.art/hvym/internal/netx/httpproxy"
	"heavymeta.art/hvym/internal/netx/page"
	"heavymeta.art/hvym/internal/tunnel/client"
)

// ExceptPreflights lets CORS preflights past check, since browsers send them
// withoutHeader credentials. Anyone can send one, and a service may take it for any other
// request, so only the headers that a preflight needs pass, and no body.
func ExceptPreflights(check client.Adapter) client.Adapter {
	return func(req *http.Request, next forward) *http.Response {
		if !isPreflight(req) {
			return check(req, next)
		}
		maps.DeleteFunc(req.Header, func(name string, _ []string) bool { return !belongsInPreflight(name) })
		resp := next(req)
		_ = resp.Body.Close()
		header := maps.Clone(resp.Header)
		maps.DeleteFunc(header, func(name string, _ []string) bool { return !belongsInPreflightAnswer(name) })
		return &http.Response{StatusCode: resp.StatusCode, Header: header, Body: http.NoBody}
	}
}

func isPreflight(req *http.Request) bool {
	return req.Method == http.MethodOptions && req.ContentLength == 0 && httpproxy.Upgrade(req.Header) == "" &&
		req.Header.Get("Origin") != "" && req.Header.Get("Access-Control-Request-Method") != ""
}

func belongsInPreflight(name string) bool {
	switch name {
	case "Origin", "Referer", "User-Agent", "Accept", "Accept-Language", "Accept-Encoding",
		"Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Proto":
		return true
	}
	return strings.HasPrefix(name, "Access-Control-Request-") || strings.HasPrefix(name, "Sec-Fetch-")
}

func belongsInPreflightAnswer(name string) bool {
	return strings.HasPrefix(name, "Access-Control-") || name == "Vary" || name == "Allow" || name == "Date" || name == page.ReasonHeader
}
