package httpproxy

import (
	"bufio"
	"errors"
	"io"
	"net/http"
	"strconv"
	"time"

	"heavymeta.art/hvym/internal/netx/socket"
)

const (
	// smallBody is the most of a response's body that is read ahead to learn its length.
	smallBody = 2 << 10
	// lingerTimeout is how long a visitor who already has the response may pause in sending the request's body.
	lingerTimeout = 5 * time.Second
	// maxDiscard limits the time spent reading and discarding a body that the service did not take.
	maxDiscard = 30 * time.Second
)

// prepareEarlyAnswer sets up an HTTP/1 response that may end before its request, and returns its body and length.
func prepareEarlyAnswer(header http.Header, resp *http.Response, hasBody bool) (io.Reader, int64) {
	// "Connection: close" tells the sender to stop. A 401 is exempt, since the login may need this connection.
	if resp.StatusCode >= http.StatusMultipleChoices && resp.StatusCode != http.StatusUnauthorized {
		header.Set("Connection", "close")
	}
	if !hasBody || resp.ContentLength >= 0 || !isReady(resp.Body) {
		return resp.Body, resp.ContentLength
	}
	// A short body that is all here gets a length, so that the connection need not be closed to end it.
	start := &readAhead{rest: resp.Body}
	buffer := make([]byte, smallBody)
	n, err := resp.Body.Read(buffer)
	if start.data, start.err = buffer[:n], err; !errors.Is(err, io.EOF) || len(resp.Trailer) > 0 {
		return start, -1
	}
	header.Set("Content-Length", strconv.Itoa(n))
	return start, int64(n)
}

// A readAhead returns the result of a Read that was already made, and then reads from rest.
type readAhead struct {
	data []byte
	err  error
	rest io.Reader
}

func (r *readAhead) Read(p []byte) (int, error) {
	if len(r.data) > 0 {
		n := copy(p, r.data)
		r.data = r.data[n:]
		return n, nil
	}
	if r.err != nil {
		return 0, r.err
	}
	return r.rest.Read(p)
}

// linger passes on the rest of the request's body, and discards what the service
// does not take: many senders read no answer before they have sent it all. It
// closes resp's body, and reports whether the server may go on with the connection.
func (v *visit) linger(resp *http.Response, whole bool) bool {
	isHTTP2 := v.req.ProtoMajor == 2
	if isHTTP2 && (!whole || resp.StatusCode >= http.StatusMultipleChoices || IsGRPC(v.req.Header)) {
		// Such a sender stops, and waits for the end of the stream, which net/http sends when the handler returns.
		go closer(resp.Body)()
		return whole
	}
	_ = v.controller.Flush()
	reusable := whole
	if !isHTTP2 && (!whole || v.w.Header()["Content-Length"] == nil && responseHasBody(v.req.Method, resp.StatusCode)) {
		v.endResponse(resp, whole)
		reusable = false
	}
	v.reader.setLimit(min(v.stall, lingerTimeout))
	_ = resp.Body.Close()
	if isHTTP2 {
		return true
	}
	for deadline := time.Now().Add(maxDiscard); v.body.unfinished() && time.Now().Before(deadline); {
		if _, err := io.CopyN(io.Discard, v.body, 1<<10); err != nil {
			break
		}
	}
	return reusable && !v.body.unfinished()
}

// endResponse marks the end of a response that has no stated length, or shows that a response is incomplete.
// net/http would do so only when the handler returns, and the sender may be waiting for it.
func (v *visit) endResponse(resp *http.Response, whole bool) {
	if !whole || !v.req.ProtoAtLeast(1, 1) {
		_ = socket.CloseWrite(v.conn)
		return
	}
	w := bufio.NewWriter(v.conn)
	writeStrings(w, "0\r\n")
	writeTrailer(w, resp.Trailer)
	_ = w.Flush() // a visitor who has gone also fails the next read
}
