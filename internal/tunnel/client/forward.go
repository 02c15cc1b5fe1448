package client

import (
	"fmt"
	"net/http"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"heavymeta.art/hvym/internal/agent/rewrite"
	"heavymeta.art/hvym/internal/agent/target"
	"heavymeta.art/hvym/internal/netx/httpproxy"
	"heavymeta.art/hvym/internal/netx/socket"
	"heavymeta.art/hvym/internal/netx/splice"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/mux"
)

// RewriteHost is the HostHeader that stands for the target's own address.
const RewriteHost = "rewrite"

// serveStream hands a stream to the service that it names.
func (c *Client) serveStream(stream *mux.Stream) {
	defer stream.Close()
	header, err := tunnel.ReadStreamHeader(stream)
	f := c.forwarders[header.Service]
	if err != nil || f == nil || f.kind != header.Kind {
		return
	}
	switch f.kind {
	case tunnel.TCP:
		f.serveTCP(stream, header)
	case tunnel.Private:
		f.servePrivate(stream, header)
	default:
		httpproxy.Serve(stream.Context(), stream, f.respond)
	}
}

// An InProcess service has no port. String says what it is, for people.
type InProcess interface {
	target.Transport
	fmt.Stringer
}

// Destination says for people where the service's visitors go.
func (s Service) Destination() string {
	if s.InProcess != nil {
		return s.InProcess.String()
	}
	return s.Target.String()
}

// A forwarder carries visitors to one service.
type forwarder struct {
	Service
	kind      tunnel.Kind
	transport target.Transport
	rules     rewrite.Rules
	report    func(Event)
	answer    func(*http.Request) *http.Response // forward, behind the adapters
	fault     atomic.Int64                       // the latest target.Fault, so that an outage is reported once
	answered  atomic.Bool                        // the target has worked at least once
	refusals  rate.Sometimes                     // so that strangers cannot flood the output
}

func newForwarder(service Service, report func(Event)) *forwarder {
	if service.HostHeader == RewriteHost || service.HostHeader == "" && service.RewriteOrigin {
		service.HostHeader = service.Target.Address()
	}
	f := &forwarder{Service: service, kind: tunnel.HTTP, report: report}
	f.transport = service.Target.Transport(target.TLSOptions{Site: service.HostHeader, Insecure: service.Insecure})
	f.rules = rewrite.Rules{Target: service.Target, Host: service.HostHeader, Origin: service.RewriteOrigin}
	if service.Gate != nil {
		f.kind, f.refusals.Interval = tunnel.Private, time.Second
	} else if service.Target.Scheme == target.TCP {
		f.kind = tunnel.TCP
	}
	if service.InProcess != nil {
		f.transport = service.InProcess
	}
	f.answer = f.forward
	for _, adapt := range slices.Backward(service.Adapters) {
		next := f.answer
		f.answer = func(req *http.Request) *http.Response { return adapt(req, next) }
	}
	return f
}

func (f *forwarder) close() { f.transport.CloseIdleConnections() }

func (f *forwarder) serveTCP(stream *mux.Stream, header tunnel.StreamHeader) {
	if f.AdmitTCP != nil && !f.AdmitTCP(header.Visitor.Addr()) {
		return
	}
	f.report(Event{Kind: Connect, Service: f.Name, Visitor: header.Visitor.Addr().Unmap().String()})
	service, err := f.Target.Dial(stream.Context())
	if stream.Context().Err() == nil {
		f.noteOutcome(stream.Context(), err)
	}
	if err == nil {
		splice.Join(stream, socket.Pace(service))
	}
}
