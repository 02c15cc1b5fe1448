package relay

import (
	"errors"
	"net/http"
	"time"

	"heavymeta.art/hvym/internal/httpproxy"
	"heavymeta.art/hvym/internal/tunnel"
)

// ErrUnsent is the failure of a Backend that is closing, and has sent nothing of the request.
var ErrUnsent = errors.New("the link is closing")

func (r *Relay) serveVisitor(w http.ResponseWriter, req *http.Request, label string) {
	from := r.origin(req)
	if !r.visits.enter(label, from.address) {
		r.requests.add(pageGreedy.Reason)
		pageGreedy.ServeHTTP(w, req)
		return
	}
	defer r.visits.leave(label, from.address)
	conn := visitorConnOf(req)
	httpproxy.Respond(w, req, conn.Conn, func(req *http.Request) *http.Response {
		identify := conn.needsID(req) && !r.mayBeShared(req)
		httpproxy.RemoveHopByHop(req.Header)
		delete(req.Header, "Expect") // the server answers it when the body is first read
		if from.writeTo(req); identify {
			req.Header[tunnel.ConnectionHeader] = []string{conn.ID()}
		}
		resp, err := r.forward(req, label)
		if r.countRequest(err); err != nil {
			return pageFor(err).Response(req)
		}
		httpproxy.DropCookieDomains(resp.Header, r.isSharedDomain)
		return resp
	}, r.options.Limits.StallTimeout)
}

// forward sends req to the route's holder, and waits for one that is reconnecting.
func (r *Relay) forward(req *http.Request, label string) (*http.Response, error) {
	var deadline time.Time
	for {
		holder, change := r.routes.lookup(label)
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
			deadline = time.Now().Add(r.options.Limits.ReconnectWait)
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
	if err := b.seat.Account.Begin(); err != nil {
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

func (r *Relay) countRequest(err error) {
	if err == nil {
		r.requests.add(served)
	} else {
		r.requests.add(pageFor(err).Reason)
	}
}
