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
	// smallBody is the most that is held back to learn its length.
	smallBody = 2 << 10
	// lingerSilence is how long a visitor who has their answer may pause in sending.
	lingerSilence = 5 * time.Second
	// maxDiscard bounds the reading of a body that nobody wants.
	maxDiscard = 30 * time.Second
)

// prepareEarlyAnswer sets up an HTTP/1 response that may end before its request, and returns its body and length.
func prepareEarlyAnswer(header http.Header, resp *http.Response, hasBody bool) (io.Reader, int64) {
	// This tells the sender to stop. A login that the service has asked for may need the connection.
	if resp.StatusCode >= http.StatusMultipleChoices && resp.StatusCode != http.StatusUnauthorized {
		header.Set("Connection", "close")
	}
	if !hasBody || resp.ContentLength >= 0 || !isReady(resp.Body) {
		return resp.Body, resp.ContentLength
	}
	// A short body that is all here gets a length, so that the connection can outlast it.
	start := &readAhead{rest: resp.Body}
	buffer := make([]byte, smallBody)
	n, err := resp.Body.Read(buffer)
	if start.data, start.err = buffer[:n], err; !errors.Is(err, io.EOF) || len(resp.Trailer) > 0 {
		return start, -1
	}
	header.Set("Content-Length", strconv.Itoa(n))
	return start, int64(n)
}

// A readAhead repeats one read, and then goes on with rest.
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
		// Here the sender is told to stop, and waits for the end that only our return brings.
		go closer(resp.Body)()
		return whole
	}
	_ = v.controller.Flush()
	reusable := whole
	if !isHTTP2 && (!whole || v.w.Header()["Content-Length"] == nil && responseHasBody(v.req.Method, resp.StatusCode)) {
		v.endResponse(resp, whole)
		reusable = false
	}
	v.reader.setLimit(min(v.stall, lingerSilence))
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

// endResponse shows where a response of no stated length ends, or that one is cut. net/http
// would do so only when the handler returns, and the sender may be waiting for it.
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
