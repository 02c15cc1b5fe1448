package httpproxy

import (
	"bufio"
	"context"
	"io"
	"net"
	"net/http"
	"strconv"
)

// A Responder answers every request: it turns its own failures into responses.
// The body of a 101 response must be writable.
type Responder func(*http.Request) *http.Response

// Serve answers HTTP/1.1 requests on conn until it ends, then closes it. The
// requests carry ctx, which must end when the peer abandons conn.
func Serve(ctx context.Context, conn net.Conn, respond Responder) {
	defer conn.Close()
	w := newWire(conn)
	for more := true; more; {
		more = serveNext(ctx, w, respond)
	}
}

// ServeOne is Serve for one request.
func ServeOne(ctx context.Context, conn net.Conn, respond Responder) {
	defer conn.Close()
	serveNext(ctx, newWire(conn), respond)
}

func serveNext(ctx context.Context, w *wire, respond Responder) bool {
	w.expectHead()
	req, err := http.ReadRequest(w.reader)
	if err != nil {
		return false
	}
	w.expectBody()
	shareTrailer(req)
	return answer(w, req.WithContext(ctx), respond)
}

// answer serves one request, and reports whether the wire can take another.
func answer(w *wire, req *http.Request, respond Responder) bool {
	upload, method := watchIncoming(req), req.Method
	resp := respond(req)
	defer resp.Body.Close() // which waits for the rest of an upload

	last := upload.unfinished() && resp.StatusCode != http.StatusSwitchingProtocols
	if writeResponse(w, resp, method, last) != nil {
		return false
	}
	if service, ok := resp.Body.(io.ReadWriteCloser); ok && resp.StatusCode == http.StatusSwitchingProtocols {
		joinUpgraded(w.conn, service, func() (*bufio.Reader, error) { return w.reader, nil })
		return false
	}
	return !last
}

func writeResponse(to *wire, resp *http.Response, method string, last bool) error {
	w := to.borrowWriter()
	defer returnWriter(w)
	m := message{header: resp.Header, length: resp.ContentLength, trailer: &resp.Trailer}
	if responseHasBody(method, resp.StatusCode) {
		m.body = resp.Body
	}
	writeStrings(w, "HTTP/1.1 ", strconv.Itoa(resp.StatusCode), " \r\n")
	if last {
		writeStrings(w, "Connection: close\r\n")
	}
	m.writeHead(w)
	return m.writeBody(w)
}
