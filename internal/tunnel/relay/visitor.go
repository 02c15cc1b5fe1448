package relay

import (
	"errors"
	"net/http"
	"time"

	"heavymeta.art/hvym/internal/netx/httpproxy"
	"heavymeta.art/hvym/internal/netx/httpserver"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/relay/idle"
)

// ErrUnsent is the failure of a Backend that is closing, and has sent nothing of the request.
var ErrUnsent = errors.New("the link is closing")

func (r *Relay) serveVisitor(w http.ResponseWriter, req *http.Request, label string) {
	from := r.proxies().Of(req)
	if !r.visits.Enter(label, from.Address) {
		r.requests.add(pageGreedy.Reason)
		r.answer(w, req, pageGreedy.Response)
		return
	}
	defer r.visits.Leave(label, from.Address)
	var watched *idle.Activity
	defer func() { watched.Unwatch() }() // the stream may go on to serve other requests
	r.answer(w, req, func(req *http.Request) *http.Response {
		id := r.connectionID(req)
		httpproxy.RemoveHopByHop(req.Header)
		delete(req.Header, "Expect") // the server answers it when the body is first read
		if from.SetHeaders(req); id != "" {
			req.Header[tunnel.ConnectionHeader] = []string{id}
		}
		resp, err := r.forwardTimed(req, label)
		if r.countRequest(err); err != nil {
			return pageFor(err).Response(req)
		}
		httpproxy.DropCookieDomains(resp.Header, r.isSharedDomain)
		if idle.IsOpenEnded(resp) {
			watched = r.openEnded.Watch(httpproxy.ConnOf(resp), httpserver.ConnOf(req))
		}
		return resp
	})
}

func (r *Relay) answer(w http.ResponseWriter, req *http.Request, respond httpproxy.Responder) {
	httpproxy.Respond(w, req, httpserver.ConnOf(req), respond, r.options.Limits.StallTimeout)
}

// connectionID names the visitor's connection from the first request for which the
// client may keep one of its own to the service. A proxy's connection gets no name.
func (r *Relay) connectionID(req *http.Request) string {
	id := httpserver.ConnOf(req).ID(req.Header["Authorization"] != nil || !httpproxy.Repeatable(req))
	if id == "" || r.proxies().MayBeShared(req) {
		return ""
	}
	return id
}

// forwardTimed is forward. It reads the clock only if there is an Observer.
func (r *Relay) forwardTimed(req *http.Request, label string) (*http.Response, error) {
	if r.options.Observer == nil {
		return r.forward(req, label)
	}
	began := time.Now()
	resp, err := r.forward(req, label)
	r.options.Observer.ObserveResponse(resultOf(err), time.Since(began))
	return resp, err
}

// forward sends req to the route's holder, and waits for one that is reconnecting.
func (r *Relay) forward(req *http.Request, label string) (*http.Response, error) {
	var deadline time.Time
	for {
		holder, change := r.routes.pick(label)
		if holder != nil {
			resp, err := holder.roundTrip(req)
			if !errors.Is(err, ErrUnsent) {
				return resp, err
			}
			change = holder.gone
		} else if r.options.Fleet != nil {
			resp, poll, err := r.askFleet(req, label, change)
			if !errors.Is(err, ErrUnsent) {
				return resp, err
			}
			change = poll
		}
		if deadline.IsZero() {
			deadline = r.waitDeadline(label)
		}
		if !r.await(req.Context(), change, deadline) {
			return nil, pageOffline
		}
	}
}

func (b *Binding) roundTrip(req *http.Request) (*http.Response, error) {
	switch {
	case b.Kind == tunnel.Private:
		return nil, pageOffline
	case b.Kind != tunnel.HTTP:
		return nil, pageNotHTTP
	case req.Method == http.MethodConnect:
		return nil, pageBadRequest
	}
	if err := b.client.Account.Begin(); err != nil {
		return nil, err
	}
	if !b.Connections {
		delete(req.Header, tunnel.ConnectionHeader)
		if httpproxy.SignsIn(req.Header) {
			// Such a client would hand the signed-in connection to the next visitor.
			req.Header.Add("Connection", "close")
		}
	}
	return b.Backend.RoundTrip(req)
}

func (r *Relay) countRequest(err error) { r.requests.add(resultOf(err)) }

func resultOf(err error) string {
	if err == nil {
		return served
	}
	return pageFor(err).Reason
}
