package fleet

import (
	"errors"
	"net/http"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/netx/httpproxy"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/mux"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

const (
	// routeHeader names the route of a forwarded request. A visitor's own is dropped before.
	routeHeader = "Hvym-Route"
	// notHereHeader marks the answer of a relay that has read nothing of a request's body.
	notHereHeader = "Hvym-Not-Here"
)

// Forward implements relay.Fleet.
func (f *Fleet) Forward(req *http.Request, label string) (*http.Response, error) {
	return atHolder(f, label, func(member identity.Address) (*http.Response, error) { return f.send(req, label, member) })
}

// atHolder calls try with the member that holds a route. try returns relay.ErrUnsent if the route is not there.
func atHolder[T any](f *Fleet, label string, try func(identity.Address) (T, error)) (none T, err error) {
	p, err := f.locate(label)
	if err != nil {
		return askAround(f, label, try)
	}
	if _, remembered := f.member(p.holder); !remembered {
		f.directory.cache.forget(label)
		return none, relay.ErrNowhere
	}
	if p.away || p.holder == f.Self.Address {
		f.directory.cache.forget(label)
		return none, relay.ErrUnsent
	}
	resp, err := try(p.holder)
	if errors.Is(err, relay.ErrUnsent) {
		f.directory.cache.forget(label)
	}
	return resp, err
}

// askAround finds a route without Redis, by trying each member in turn.
func askAround[T any](f *Fleet, label string, try func(identity.Address) (T, error)) (none T, err error) {
	for _, member := range f.Members() {
		if member.Address == f.Self.Address {
			continue
		}
		resp, err := try(member.Address)
		if errors.Is(err, relay.ErrUnsent) {
			continue
		}
		if c := &f.directory.cache; err == nil {
			c.mu.Lock()
			c.set(label, place{holder: member.Address})
			c.mu.Unlock()
		}
		return resp, err
	}
	return none, relay.ErrNowhere
}

// send forwards req to one member. It returns relay.ErrUnsent only if req can be sent again.
func (f *Fleet) send(req *http.Request, label string, to identity.Address) (*http.Response, error) {
	transport := f.transport(req.Context(), to)
	if transport == nil {
		return nil, relay.ErrUnsent
	}
	attempt := *req
	replayBuffer := record(&attempt)
	req.Header[routeHeader] = []string{label}
	resp, err := transport.RoundTrip(&attempt)
	delete(req.Header, routeHeader)
	if err != nil || resp.Header[notHereHeader] == nil {
		replayBuffer.stop()
		return resp, err
	}
	_ = resp.Body.Close()
	if !replayBuffer.rewind(req) {
		return nil, errors.New("the route moved during an upload")
	}
	return nil, relay.ErrUnsent
}

// serveForwarded answers another member from this relay's own routes. Only a
// member may say who a visitor is.
func (f *Fleet) serveForwarded(stream *mux.Stream, _ tunnel.StreamHeader, from *relay.Client) {
	if !from.Grant.Sibling {
		return
	}
	httpproxy.Serve(stream.Context(), stream, func(req *http.Request) *http.Response {
		label := req.Header.Get(routeHeader)
		delete(req.Header, routeHeader)
		resp, here := f.relay.RespondHere(req, label)
		if !here {
			return &http.Response{StatusCode: http.StatusMisdirectedRequest, Header: http.Header{notHereHeader: {"1"}}, Body: http.NoBody}
		}
		delete(resp.Header, notHereHeader)
		return resp
	})
}
