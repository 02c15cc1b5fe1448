package httpproxy

import (
	"bufio"
	"errors"
	"io"
	"maps"
	"net/http"
	"net/http/httputil"
	"strconv"
	"strings"

	"golang.org/x/net/http/httpguts"

	"heavymeta.art/hvym/internal/netx/splice"
)

// ErrBadRequest means that a request cannot be written as HTTP/1.1. HTTP/2 can carry such requests.
var ErrBadRequest = errors.New("the request's method, target or host is not valid")

// Target returns the request's path and query as the visitor wrote them.
func Target(req *http.Request) string {
	target := req.RequestURI
	if target == "" {
		return req.URL.RequestURI()
	}
	if target[0] == '/' || target == "*" {
		return target
	}
	_, rest, _ := strings.Cut(target, "://")
	if i := strings.IndexAny(rest, "/?"); i >= 0 {
		return "/" + strings.TrimPrefix(rest[i:], "/")
	}
	return "/"
}

func validRequestLine(req *http.Request) bool {
	isDelimiter := func(r rune) bool { return r <= ' ' || r == 0x7f }
	return httpguts.ValidHeaderFieldName(req.Method) && validHost(req.Host) &&
		!strings.ContainsFunc(Target(req), isDelimiter)
}

// validHost is strict about the port, which routing ignores: a service could
// read "host:1,other" as a list.
func validHost(host string) bool {
	if colon := strings.LastIndexByte(host, ':'); colon > strings.LastIndexByte(host, ']') && strings.Trim(host[colon+1:], "0123456789") != "" {
		return false
	}
	return httpguts.ValidHostHeader(host) && !strings.ContainsAny(host, ",;")
}

func hasBody(req *http.Request) bool {
	return req.ContentLength != 0 && req.Body != nil && req.Body != http.NoBody
}

func responseHasBody(method string, status int) bool {
	return method != http.MethodHead && status >= 200 && status != http.StatusNoContent && status != http.StatusNotModified
}

// A message is what requests and responses have in common after the first line.
type message struct {
	header  http.Header
	body    io.Reader // nil for none
	length  int64     // negative if unknown
	trailer *http.Header
}

func (m message) chunked() bool { return m.body != nil && (m.length < 0 || len(*m.trailer) > 0) }

// writeHead buffers the headers. w keeps any error for the next flush.
func (m message) writeHead(w *bufio.Writer) {
	writeFields(w, m.header)
	switch stated := m.header["Content-Length"]; {
	case m.chunked():
		writeStrings(w, "Transfer-Encoding: chunked\r\n")
		for name := range *m.trailer {
			if allowedInTrailer(name) {
				writeStrings(w, "Trailer: ", name, "\r\n")
			}
		}
	case m.body != nil || len(stated) > 0 && m.length >= 0:
		writeStrings(w, "Content-Length: ", strconv.FormatInt(m.length, 10), "\r\n")
	}
	writeStrings(w, "\r\n")
}

// writeFields writes headers as Header.Write does, but unsorted and without those that frame the body. Every value
// has come through net/http's parser, so it is checked only for line breaks.
func writeFields(w *bufio.Writer, header http.Header) {
	for name, values := range header {
		switch name {
		case "Host", "Content-Length", "Transfer-Encoding", "Trailer":
			continue
		}
		for _, value := range values {
			if httpguts.ValidHeaderFieldName(name) && strings.IndexByte(value, '\n') < 0 && strings.IndexByte(value, '\r') < 0 {
				writeStrings(w, standardCase(name), ": ", value, "\r\n")
			}
		}
	}
}

// writeBody writes the body after writeHead, and flushes.
func (m message) writeBody(w *bufio.Writer) error {
	if m.body == nil {
		return flush(w)
	}
	if !isReady(m.body) {
		if err := flush(w); err != nil {
			return err
		}
	}
	if !m.chunked() {
		if err := splice.Copy(w, &exactReader{m.body, m.length}, w.Flush); err != nil {
			return err
		}
		return flush(w)
	}
	chunks := httputil.NewChunkedWriter(w)
	if err := splice.Copy(chunks, m.body, w.Flush); err != nil {
		return err
	}
	_ = chunks.Close()
	writeTrailer(w, *m.trailer)
	return flush(w)
}

// writeTrailer ends a chunked body, after its last chunk.
func writeTrailer(w *bufio.Writer, trailer http.Header) {
	trailer = maps.Clone(trailer)
	maps.DeleteFunc(trailer, func(name string, _ []string) bool { return !allowedInTrailer(name) })
	_ = trailer.Write(w)
	writeStrings(w, "\r\n")
}

// isReady reports whether reading body will not wait, so that the head and a
// small body can leave in one write.
func isReady(body io.Reader) bool { return Buffered(body) > 0 }

// Buffered returns how much of a body has already arrived. A type that wraps a body must have a method Buffered()
// int for this to work.
func Buffered(body io.Reader) int {
	if source, ok := body.(interface{ Buffered() int }); ok {
		return source.Buffered()
	}
	return 0
}

func writeStrings(w *bufio.Writer, parts ...string) {
	for _, part := range parts {
		_, _ = w.WriteString(part)
	}
}

func flush(w *bufio.Writer) error {
	if err := w.Flush(); err != nil {
		return &splice.WriteError{Err: err}
	}
	return nil
}

// An exactReader fails unless its source has the stated length. With any other length, the peer would misread
// where the next message starts.
type exactReader struct {
	source io.Reader
	left   int64
}

func (r *exactReader) Read(p []byte) (int, error) {
	n, err := r.source.Read(p)
	switch r.left -= int64(n); {
	case r.left < 0:
		return 0, http.ErrContentLength
	case r.left > 0 && errors.Is(err, io.EOF):
		return n, io.ErrUnexpectedEOF
	}
	return n, err
}
