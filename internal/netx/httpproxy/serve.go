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
	bc := newBufferedConn(conn)
	for more := true; more; {
		more = serveNext(ctx, bc, respond)
	}
}

// ServeOne is Serve for one request.
func ServeOne(ctx context.Context, conn net.Conn, respond Responder) {
	defer conn.Close()
	serveNext(ctx, newBufferedConn(conn), respond)
}

func serveNext(ctx context.Context, bc *bufferedConn, respond Responder) bool {
	bc.expectHead()
	req, err := http.ReadRequest(bc.reader)
	if err != nil {
		return false
	}
	bc.expectBody()
	shareTrailer(req)
	return answer(bc, req.WithContext(ctx), respond)
}

// answer serves one request, and reports whether the connection can take another.
func answer(bc *bufferedConn, req *http.Request, respond Responder) bool {
	upload, method := trackBody(req), req.Method
	resp := respond(req)
	defer resp.Body.Close() // which waits for the rest of an upload

	last := upload.unfinished() && resp.StatusCode != http.StatusSwitchingProtocols
	if writeResponse(bc, resp, method, last) != nil {
		return false
	}
	if service, ok := resp.Body.(io.ReadWriteCloser); ok && resp.StatusCode == http.StatusSwitchingProtocols {
		joinUpgraded(bc.raw, service, func() (*bufio.Reader, error) { return bc.reader, nil })
		return false
	}
	return !last
}

func writeResponse(to *bufferedConn, resp *http.Response, method string, last bool) error {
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
