package inspect

import (
	"errors"
	"io"
	"net/http"
	"sync/atomic"
	"time"

	forwarding "heavymeta.art/hvym/internal/agent/forward"
	"heavymeta.art/hvym/internal/netx/httpproxy"
	"heavymeta.art/hvym/internal/netx/page"
)

// unreadBodyTimeout is how long the page for a service that is down waits for the request's body.
const unreadBodyTimeout = 500 * time.Millisecond

// A capture is one request and its response.
type capture struct {
	id, replayOf         uint64
	service              *service // only its name may be read without the lock
	method, target, host string
	start                time.Time
	status               int
	wait, duration       time.Duration
	done, dropped        bool
	abandoned            error // why nobody waited for the end, if so
	request, response    content
	bytes                int
}

// content is a message's headers, and the start of its body.
type content struct {
	headers []Field
	data    []byte
	size    int64
	ended   bool
}

func (m *content) whole() bool { return m.ended && m.size == int64(len(m.data)) }

func (m *content) header(name string) string {
	for _, field := range m.headers {
		if field.Name == name {
			return field.Value
		}
	}
	return ""
}

func flatten(header http.Header) (fields []Field, bytes int) {
	const fieldSize = 32
	fields = make([]Field, 0, len(header))
	for name, values := range header {
		for _, value := range values {
			fields = append(fields, Field{name, value})
			bytes += fieldSize + len(name) + len(value)
		}
	}
	return fields, bytes
}

func isEmpty(body io.Reader, length int64) bool {
	return body == nil || body == http.NoBody || length == 0
}

func (in *Inspector) begin(s *service, req *http.Request, forward Forward, replayOf uint64) *capture {
	headers, bytes := flatten(req.Header)
	c := &capture{
		replayOf: replayOf, service: s, method: req.Method, target: httpproxy.Target(req), host: req.Host, start: time.Now(),
		request: content{headers: headers, ended: isEmpty(req.Body, req.ContentLength)},
	}
	in.mu.Lock()
	defer in.mu.Unlock()
	in.lastID++
	c.id, s.forward = in.lastID, forward
	in.captures = append(in.captures, c)
	in.countBytes(c, bytes+len(c.method)+len(c.target)+len(c.host))
	return c
}

// pass forwards a request, and records both bodies.
func (in *Inspector) pass(c *capture, req *http.Request, forward Forward) *http.Response {
	var sent *upload
	if !isEmpty(req.Body, req.ContentLength) {
		sent = &upload{recorder: recorder{in, c, &c.request, req.Body, req.ContentLength, req}}
		req.Body = sent
	}
	resp := forward(req)
	wait := time.Since(c.start)
	if why := forwarding.WhyAbandoned(req); why != nil { // nobody gets this response
		in.mu.Lock()
		defer in.mu.Unlock()
		c.done, c.duration, c.abandoned = true, wait, why
		in.notifyChange()
		return resp
	}
	if sent != nil && resp.StatusCode == http.StatusBadGateway && resp.Header.Get(page.ReasonHeader) != "" {
		sent.captureUnread()
	}
	// The body of a 101 is the connection itself, and stays as it is.
	done := resp.StatusCode == http.StatusSwitchingProtocols || c.method == http.MethodHead || resp.Body == http.NoBody
	if !done {
		resp.Body = &recorder{in, c, &c.response, resp.Body, resp.ContentLength, req}
	}
	headers, bytes := flatten(resp.Header)
	in.mu.Lock()
	defer in.mu.Unlock()
	if c.status, c.wait, c.done = resp.StatusCode, wait, done; done {
		c.duration = wait
	}
	if !c.dropped {
		c.response = content{headers: headers, ended: done}
	}
	in.countBytes(c, bytes)
	return resp
}

// A recorder copies the start of a body as it is read.
type recorder struct {
	in      *Inspector
	capture *capture
	content *content
	source  io.ReadCloser
	length  int64 // negative if unknown
	req     *http.Request
}

func (t *recorder) Read(p []byte) (int, error) {
	n, err := t.source.Read(p)
	t.in.mu.Lock()
	defer t.in.mu.Unlock()
	if m := t.content; !t.capture.dropped {
		before := cap(m.data)
		m.data = append(m.data, p[:min(n, maxBody-len(m.data))]...)
		m.size += int64(n)
		m.ended = m.ended || m.size == t.length || t.length < 0 && errors.Is(err, io.EOF)
		if m.ended || err != nil {
			t.finish()
		}
		t.in.countBytes(t.capture, cap(m.data)-before)
	}
	return n, err
}

// finish needs in.mu.
func (t *recorder) finish() {
	if c := t.capture; t.content == &c.response && !c.done {
		c.done, c.duration = true, time.Since(c.start)
		if !c.response.ended {
			c.abandoned = forwarding.WhyAbandoned(t.req)
		}
		t.in.notifyChange()
	}
}

func (t *recorder) Close() error {
	t.in.mu.Lock()
	t.finish()
	t.in.mu.Unlock()
	return t.source.Close()
}

// Buffered lets httpproxy still send a head and a small body in one write.
func (t *recorder) Buffered() int { return httpproxy.Buffered(t.source) }

// An upload records a request's body. Only its first reader, the service or captureUnread, gets the data.
type upload struct {
	recorder
	reader atomic.Int32
}

const (
	readByNobody int32 = iota
	readByService
	readByRescue
)

func (u *upload) Read(p []byte) (int, error) {
	if u.reader.CompareAndSwap(readByNobody, readByService); u.reader.Load() != readByService {
		return 0, http.ErrBodyReadAfterClose
	}
	return u.recorder.Read(p)
}

// captureUnread reads the body of a request whose service is down, so that it can be replayed later.
func (u *upload) captureUnread() {
	if u.length > maxBody || !u.reader.CompareAndSwap(readByNobody, readByRescue) {
		return
	}
	done := make(chan struct{})
	go func() { // ends with the visitor's stream at the latest
		defer close(done)
		_, _ = io.CopyN(io.Discard, &u.recorder, maxBody+1)
	}()
	select {
	case <-done:
	case <-time.After(unreadBodyTimeout):
	}
}
