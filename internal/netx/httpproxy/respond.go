package httpproxy

import (
	"context"
	"io"
	"maps"
	"net"
	"net/http"
	"time"

	"heavymeta.art/hvym/internal/netx/socket"
	"heavymeta.art/hvym/internal/netx/splice"
)

// A visit is one request to a net/http server.
type visit struct {
	w          http.ResponseWriter
	controller *http.ResponseController
	req        *http.Request
	conn       net.Conn
	stall      time.Duration

	// These are nil for a request without a body.
	reader *deadlineReader
	body   *incomingBody
}

// Respond answers a net/http server's request with the response that respond returns. conn is the visitor's
// connection. The request's body can still be read while the response is being written, and afterwards.
//
// It gives up on a visitor who sends nothing of the body for the duration stall, unless the request is a two-way
// stream. The server must limit the time of writes itself. Respond panics with http.ErrAbortHandler when the
// connection must end.
func Respond(w http.ResponseWriter, req *http.Request, conn net.Conn, respond Responder, stall time.Duration) {
	v := visit{w: w, controller: http.NewResponseController(w), req: req, conn: conn, stall: stall}
	if hasBody(req) {
		_ = v.controller.EnableFullDuplex() // HTTP/2 always is
		shareTrailer(req)
		ctx, leave := context.WithCancel(req.Context())
		defer leave()
		v.reader = &deadlineReader{source: req.Body, controller: v.controller}
		if req.ContentLength > 0 || req.ProtoMajor == 1 || !IsGRPC(req.Header) {
			v.reader.limit = stall
		}
		defer v.reader.release()
		watched := splice.Watch(v.reader, conn, leave)
		defer watched.Stop()
		v.body = &incomingBody{source: watched}
		req = req.WithContext(ctx) // the server inspects its own request's body, so ours goes on a copy
		req.Body = v.body
	}
	if v.deliver(respond(req)) { //nolint:bodyclose // deliver does
		return
	}
	if req.ProtoMajor == 1 && v.body.unfinished() {
		_ = conn.Close() // net/http would first wait for the rest of the body
	}
	panic(http.ErrAbortHandler)
}

// deliver writes resp to the visitor and closes its body. It reports whether the server may reuse the connection.
func (v *visit) deliver(resp *http.Response) bool {
	if resp.StatusCode == http.StatusSwitchingProtocols {
		defer resp.Body.Close()
		switchProtocols(v.controller, v.conn, resp)
		return false
	}
	if v.req.ContentLength < 0 && v.reader != nil && resp.ContentLength < 0 {
		v.reader.setLimit(0) // a two-way stream may be silent for as long as its service is
	}
	// An HTTP/1.0 body ends when its connection does, so only a reset shows that it is incomplete.
	endsByClosing := !v.req.ProtoAtLeast(1, 1)
	if endsByClosing {
		socket.ResetOnClose(v.conn, true)
	}
	err := v.write(resp)
	if endsByClosing && err != nil {
		socket.Abort(v.conn)
	} else if endsByClosing {
		socket.ResetOnClose(v.conn, false)
	}
	if v.body.unfinished() {
		return v.linger(resp, err == nil)
	}
	_ = resp.Body.Close()
	return err == nil
}

func (v *visit) write(resp *http.Response) error {
	header, hasBody := v.w.Header(), resp.Body != http.NoBody && responseHasBody(v.req.Method, resp.StatusCode)
	header["Content-Type"] = nil // or the server would guess one
	maps.Copy(header, resp.Header)
	for name := range resp.Trailer {
		header.Add("Trailer", name)
	}
	body, length := io.Reader(resp.Body), resp.ContentLength
	if v.req.ProtoMajor == 1 {
		restoreStandardCase(header)
		if v.body.unfinished() {
			body, length = prepareEarlyAnswer(header, resp, hasBody)
		}
	} else if v.body.unfinished() && resp.StatusCode < http.StatusMultipleChoices && responseHasBody(v.req.Method, resp.StatusCode) {
		// curl stops reading once it has a body of the stated length, and then misses the window updates that its upload needs.
		delete(header, "Content-Length")
	}
	v.w.WriteHeader(resp.StatusCode)
	if !hasBody {
		return nil
	}

	// Without a flush the server could state a length, which leaves no place for trailers.
	if length < 0 || !isReady(body) && length > 0 {
		if err := v.controller.Flush(); err != nil {
			return err
		}
	}
	err := splice.Copy(v.w, body, v.controller.Flush)
	for name, values := range resp.Trailer {
		header[http.TrailerPrefix+name] = values
	}
	return err
}
