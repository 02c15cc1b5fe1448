package httpproxy

import (
	"net/http"
	"net/textproto"
	"strings"

	"golang.org/x/net/http/httpguts"
)

// hopByHop are the headers that describe one connection, not the message.
var hopByHop = [...]string{
	"Connection", "Keep-Alive", "Proxy-Authenticate", "Proxy-Authorization", "Proxy-Connection",
	"Te", "Trailer", "Transfer-Encoding", "Upgrade",
}

// RemoveHopByHop removes the headers that describe one connection and must not be forwarded. It keeps an upgrade
// and a request for trailers.
func RemoveHopByHop(header http.Header) {
	upgrade := Upgrade(header)
	wantsTrailers := httpguts.HeaderValuesContainsToken(header["Te"], "trailers")
	for _, line := range header["Connection"] {
		for name := range strings.SplitSeq(line, ",") {
			header.Del(textproto.TrimString(name))
		}
	}
	for _, name := range hopByHop {
		delete(header, name)
	}
	if wantsTrailers {
		header["Te"] = []string{"trailers"}
	}
	if upgrade != "" {
		header["Connection"], header["Upgrade"] = []string{"Upgrade"}, []string{upgrade}
	}
}

// Upgrade returns the protocol that a message asks to switch to, if any. It
// ignores h2c, through which a visitor could send the service headers unchecked.
func Upgrade(header http.Header) string {
	protocols := header["Upgrade"]
	if len(protocols) == 0 || !httpguts.HeaderValuesContainsToken(header["Connection"], "upgrade") ||
		httpguts.HeaderValuesContainsToken(protocols, "h2c") {
		return ""
	}
	return protocols[0]
}

// StatesOrigin reports whether services trust the header name to say who sent a request, as with X-Forwarded-For.
// It treats "_" as "-", because CGI and the interfaces modelled on it do.
func StatesOrigin(name string) bool {
	if strings.Contains(name, "_") {
		name = http.CanonicalHeaderKey(strings.ReplaceAll(name, "_", "-"))
	}
	switch name {
	case "Forwarded", "X-Forwarded", "X-Real-Ip", "X-Client-Ip", "True-Client-Ip":
		return true
	}
	return strings.HasPrefix(name, "X-Forwarded-") || strings.HasPrefix(name, "Hvym-")
}

// allowedInTrailer reports whether a trailer may be forwarded. Some could mislead a server that merges trailers
// into headers.
func allowedInTrailer(name string) bool {
	return httpguts.ValidHeaderFieldName(name) && httpguts.ValidTrailerHeader(name) && !StatesOrigin(name)
}

// standardCase returns a header's name as its standard writes it, where net/http
// capitalises it otherwise. Some peers compare names byte for byte.
func standardCase(name string) string {
	switch name {
	case "Sec-Websocket-Key":
		return "Sec-WebSocket-Key"
	case "Sec-Websocket-Accept":
		return "Sec-WebSocket-Accept"
	case "Sec-Websocket-Version":
		return "Sec-WebSocket-Version"
	case "Sec-Websocket-Protocol":
		return "Sec-WebSocket-Protocol"
	case "Sec-Websocket-Extensions":
		return "Sec-WebSocket-Extensions"
	case "Www-Authenticate":
		return "WWW-Authenticate"
	case "Etag":
		return "ETag"
	case "Content-Md5":
		return "Content-MD5"
	case "Soapaction":
		return "SOAPAction"
	case "Te", "Dav", "Dnt":
		return strings.ToUpper(name)
	}
	return name
}

// restoreStandardCase applies standardCase to the names in header, before net/http writes it.
func restoreStandardCase(header http.Header) {
	for name, values := range header {
		if standard := standardCase(name); standard != name {
			header[standard] = values
			delete(header, name)
		}
	}
}

// shareTrailer lets copies of req see trailers that it did not announce.
func shareTrailer(req *http.Request) {
	if req.ContentLength < 0 && req.Trailer == nil {
		req.Trailer = http.Header{}
	}
}
