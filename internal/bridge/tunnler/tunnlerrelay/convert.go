package tunnlerrelay

import (
	"io"
	"mime"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"unicode/utf8"

	"golang.org/x/net/http/httpguts"

	"heavymeta.art/hvym/internal/bridge/tunnler"
	"heavymeta.art/hvym/internal/netx/httpproxy"
)

// visitorRequest converts an HTTP request to a message. It refuses one that would not arrive intact.
func visitorRequest(req *http.Request) (*tunnler.Request, error) {
	target := httpproxy.Target(req)
	switch {
	case httpproxy.Upgrade(req.Header) != "":
		return nil, tunnler.PageUpgrade
	case !strings.HasPrefix(target, "/") || strings.ContainsAny(req.Host, ",;"): // Metavinci appends the path to its own host
		return nil, httpproxy.ErrBadRequest
	}
	body, err := io.ReadAll(io.LimitReader(req.Body, tunnler.MaxToClient+1))
	if err != nil {
		return nil, err
	}
	if len(body) > tunnler.MaxToClient {
		return nil, pageLargeUpload
	}
	isText := utf8.Valid(body) && utf8.ValidString(target)
	headers := map[string]string{"host": req.Host}
	for name, values := range req.Header {
		separator := ", "
		if name == "Cookie" {
			separator = "; "
		}
		value := strings.Join(values, separator)
		isText = isText && utf8.ValidString(value)
		headers[strings.ToLower(name)] = value
	}
	if !isText {
		return nil, tunnler.PageBinaryUpload
	}
	headers["accept-encoding"] = "identity" // a compressed body is not text
	path, query, _ := strings.Cut(target, "?")
	return &tunnler.Request{Method: req.Method, Path: path, QueryString: query, Headers: headers, Body: string(body)}, nil
}

// visitorResponse makes the headers describe the body that arrived: Metavinci
// decompresses and decodes it, but passes on the headers that it had before.
func visitorResponse(method string, answer *tunnler.Response) (*http.Response, error) {
	if answer == nil || answer.StatusCode < 200 || answer.StatusCode > 599 {
		return nil, pageBadAnswer
	}
	header, size := http.Header{}, 0
	for name, value := range answer.Headers {
		size += len(name) + len(value)
		if size > httpproxy.MaxHead || !httpguts.ValidHeaderFieldName(name) || !httpguts.ValidHeaderFieldValue(value) {
			return nil, pageBadAnswer
		}
		header.Add(name, value)
	}
	httpproxy.RemoveHopByHop(header)
	header.Del("Connection")
	header.Del("Upgrade")
	if joined := header.Get("Set-Cookie"); joined != "" {
		header["Set-Cookie"] = strings.Split(nextCookie().ReplaceAllString(joined, "\n$1"), "\n")
	}
	length := strconv.Itoa(len(answer.Body))
	encoded := header.Get("Content-Encoding") != ""
	untouched := !encoded && header.Get("Content-Length") == length
	header.Del("Content-Encoding")
	resp := &http.Response{StatusCode: answer.StatusCode, Header: header, Body: http.NoBody}
	if method == http.MethodHead || resp.StatusCode == http.StatusNoContent || resp.StatusCode == http.StatusNotModified {
		if _, err := strconv.ParseUint(header.Get("Content-Length"), 10, 63); err != nil || encoded {
			header.Del("Content-Length")
		}
		return resp, nil
	}
	// Metavinci puts U+FFFD where it cannot decode, which changes the length.
	kind, params, _ := mime.ParseMediaType(header.Get("Content-Type"))
	if strings.Contains(answer.Body, "\uFFFD") && (!untouched || !textualType().MatchString(kind)) {
		return nil, tunnler.PageBinaryAnswer
	}
	if charset := params["charset"]; !untouched && charset != "" && !strings.EqualFold(charset, "utf-8") {
		if !textualType().MatchString(kind) {
			return nil, tunnler.PageBinaryAnswer
		}
		params["charset"] = "utf-8"
		header.Set("Content-Type", mime.FormatMediaType(kind, params))
	}
	header.Set("Content-Length", length)
	resp.ContentLength, resp.Body = int64(len(answer.Body)), io.NopCloser(strings.NewReader(answer.Body))
	return resp, nil
}

var (
	// nextCookie finds where cookies were joined. The comma in a date has no name= after it.
	nextCookie  = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`, ([^\s;,=]+=)`) })
	textualType = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^text/|json$|xml$|javascript$`) })
)
