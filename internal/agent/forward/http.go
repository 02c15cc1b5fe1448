package forward

import (
	"context"
	"errors"
	"io"
	"net/http"
	"strings"
	"time"

	"heavymeta.art/hvym/internal/agent/target"
	"heavymeta.art/hvym/internal/netx/httpproxy"
	"heavymeta.art/hvym/internal/netx/page"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/client"
	"heavymeta.art/hvym/internal/tunnel/mux"
)

// These error pages leave out the target's address, since anyone may see them.
var (
	pageServiceDown = &page.Page{
		Status: http.StatusBadGateway, Reason: "service_down",
		Title: "The service is not answering", Advice: "The tunnel is online, but the service behind it cannot be reached. If it is yours, start it.",
	}
	pageRemoved = &page.Page{
		Status: http.StatusServiceUnavailable, Reason: "tunnel_offline", RetryAfter: 1,
		Title: "This tunnel is offline", Advice: "Its service has just been removed or changed.",
	}
	pageServiceFailed = &page.Page{
		Status: http.StatusBadGateway, Reason: "service_failed",
		Title: "The service gave no valid answer", Advice: "The tunnel is online, but the service behind it broke off. If it is yours, hvym's output says why.",
	}
)

// The reasons for which a request is abandoned.
var (
	ErrVisitorLeft = errors.New("the visitor left")
	errLinkEnded   = errors.New("the link to the relay ended")
)

// WhyAbandoned says why nobody waits for req's response any more, or returns nil if somebody does.
func WhyAbandoned(req *http.Request) error {
	switch cause := context.Cause(req.Context()); {
	case cause == nil:
		return nil
	case errors.Is(cause, mux.ErrAborted):
		return ErrVisitorLeft
	case errors.Is(cause, context.DeadlineExceeded):
		return errors.New("the time for an answer ran out")
	}
	return errLinkEnded
}

// respondNatively answers a request from an hvym relay. Only such a relay can be
// trusted to say which connection a request came on: others pass on what the visitor wrote.
func (f *forwarder) respondNatively(req *http.Request) *http.Response {
	if f.stopped.Load() { // the relay had kept this stream, and has yet to hear of the change
		return pageRemoved.Response(req)
	}
	if id := req.Header[tunnel.ConnectionHeader]; len(id) == 1 {
		req = httpproxy.WithOwner(req, id[0])
	}
	return f.Respond(req, nil)
}

func (f *forwarder) Respond(req *http.Request, adapt client.Adapter) *http.Response {
	delete(req.Header, tunnel.ConnectionHeader)
	started := time.Now()
	path, _, _ := strings.Cut(req.RequestURI, "?")
	event := client.Event{Kind: client.Request, Service: f.name, Visitor: req.Header.Get("X-Forwarded-For"), Method: req.Method, Path: path}

	var resp *http.Response
	if adapt == nil {
		resp = f.answer(req)
	} else {
		resp = adapt(req, f.answer)
	}
	if f.reportAbandoned(req, event, started) {
		return resp
	}
	event.Status, event.Duration = resp.StatusCode, time.Since(started)
	f.report(event)
	if req.Method != http.MethodHead && hasPendingBody(resp) {
		resp.Body = f.watchForAbandonment(resp.Body, req, event, started)
	}
	return resp
}

// hasPendingBody reports whether some of a response's body has yet to arrive.
func hasPendingBody(resp *http.Response) bool {
	return resp.Body != http.NoBody && resp.StatusCode != http.StatusSwitchingProtocols &&
		(resp.ContentLength < 0 || resp.ContentLength > int64(httpproxy.Buffered(resp.Body)))
}

// watchForAbandonment reports the request as abandoned if body is closed early. It is
// a function of its own so that other requests need not allocate what its closure keeps.
func (f *forwarder) watchForAbandonment(body io.ReadCloser, req *http.Request, event client.Event, started time.Time) io.ReadCloser {
	return &watchedBody{ReadCloser: body, onCut: func() { f.reportAbandoned(req, event, started) }}
}

func (f *forwarder) reportAbandoned(req *http.Request, event client.Event, started time.Time) bool {
	if event.Err = WhyAbandoned(req); event.Err != nil {
		event.Kind, event.Duration = client.Abandoned, time.Since(started)
		f.report(event)
	}
	return event.Err != nil
}

// A watchedBody calls onRead with each piece, and onCut if it is closed before its end. Either may be nil.
type watchedBody struct {
	io.ReadCloser
	onRead func([]byte)
	onCut  func()
	ended  bool
}

func (b *watchedBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if b.ended = errors.Is(err, io.EOF); b.onRead != nil {
		b.onRead(p[:n])
	}
	return n, err
}

func (b *watchedBody) Close() error {
	if !b.ended && b.onCut != nil {
		b.onCut()
	}
	return b.ReadCloser.Close()
}

func (b *watchedBody) Buffered() int { return httpproxy.Buffered(b.ReadCloser) }

func (f *forwarder) forward(req *http.Request) *http.Response {
	resp, err := f.roundTrip(req)
	switch {
	case req.Context().Err() != nil: // the visitor has left, and the service is not at fault
	case err == nil && resp.StatusCode == http.StatusBadRequest && f.mayBeTLS():
		resp.Body = &watchedBody{ReadCloser: resp.Body, onRead: f.checkBadRequestBody}
	default:
		f.recordOutcome(req.Context(), err)
	}
	switch {
	case err == nil:
		return resp
	case target.FaultOf(err).Unreached():
		return pageServiceDown.Response(req)
	}
	return pageServiceFailed.Response(req)
}

func (f *forwarder) roundTrip(req *http.Request) (*http.Response, error) {
	if f.InProcess != nil {
		return f.transport.RoundTrip(req)
	}
	return f.rules.RoundTrip(req, f.transport)
}
