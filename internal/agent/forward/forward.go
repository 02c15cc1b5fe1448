// Package forward carries the visitors of one service to where it runs: a port, or code in this process.
//
// A [Config] is a client.Backend. http.go forwards requests, tcp.go forwards
// connections, and health.go warns when the target stops answering.
package forward

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"heavymeta.art/hvym/internal/agent/rewrite"
	"heavymeta.art/hvym/internal/agent/target"
	"heavymeta.art/hvym/internal/netx/httpproxy"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/client"
	"heavymeta.art/hvym/internal/tunnel/mux"
)

// RewriteHost is the HostHeader that stands for the target's own address.
const RewriteHost = "rewrite"

// A Config says where a service's visitors go, and what they pass on the way.
type Config struct {
	// Target needs only its scheme if InProcess or Dial is set.
	Target target.Target
	// HostHeader is what an HTTP target gets as Host: the visitor's if empty,
	// the target's own address if RewriteHost, else this text.
	HostHeader string
	// RewriteOrigin is as rewrite.Rules.Origin. It makes an empty HostHeader mean RewriteHost.
	RewriteOrigin bool
	// Insecure accepts any certificate, and outdated TLS, from an HTTPS target.
	Insecure bool
	// Probe connects to Target once at the start, and warns if that fails.
	Probe bool

	// OnClose, if set, is called when the service has ended.
	OnClose func()

	// Adapters stand in front of an HTTP service, the first outermost.
	Adapters []client.Adapter
	// InProcess, if set, answers in place of an HTTP Target.
	InProcess InProcess

	// AdmitTCP, if set, says which visitors may reach a TCP service.
	AdmitTCP func(netip.Addr) bool
	// Gate, if set, makes a TCP service private.
	Gate Gate
	// Dial, if set, opens the connections of a TCP service in place of Target.
	Dial func(ctx context.Context, visitor netip.AddrPort) (net.Conn, error)
}

// An InProcess service has no port. String describes it in messages.
type InProcess interface {
	target.Transport
	fmt.Stringer
}

// Destination describes, for messages, where the service's visitors go.
func (c *Config) Destination() string {
	if c.InProcess != nil {
		return c.InProcess.String()
	}
	return c.Target.String()
}

// A forwarder is the client.Handler of one service.
type forwarder struct {
	Config
	name      string
	kind      tunnel.Kind
	transport target.Transport
	rules     rewrite.Rules
	report    func(client.Event)
	answer    func(*http.Request) *http.Response // forward, behind the adapters

	fault           atomic.Int64   // the latest target.Fault, so that an outage is reported once
	answered        atomic.Bool    // the target has worked at least once
	refusalWarnings rate.Sometimes // so that strangers cannot flood the output

	stopped   atomic.Bool
	stopProbe context.CancelFunc
	probing   sync.WaitGroup
}

// Start implements client.Backend.
func (c *Config) Start(name string, report func(client.Event)) client.Handler {
	f := &forwarder{Config: *c, name: name, kind: tunnel.HTTP, report: report}
	if f.HostHeader == RewriteHost || f.HostHeader == "" && f.RewriteOrigin {
		f.HostHeader = f.Target.Address()
	}
	f.transport = f.Target.Transport(target.TLSOptions{Site: f.HostHeader, Insecure: f.Insecure})
	f.rules = rewrite.Rules{Target: f.Target, Host: f.HostHeader, Origin: f.RewriteOrigin}
	if f.Gate != nil {
		f.kind, f.refusalWarnings.Interval = tunnel.Private, time.Second
	} else if f.Target.Scheme == target.TCP {
		f.kind = tunnel.TCP
	}
	if f.InProcess != nil {
		f.transport = f.InProcess
	}
	f.answer = f.forward
	for _, adapt := range slices.Backward(f.Adapters) {
		next := f.answer
		f.answer = func(req *http.Request) *http.Response { return adapt(req, next) }
	}
	if f.Probe && f.InProcess == nil && f.Dial == nil {
		f.startProbe()
	}
	return f
}

func (f *forwarder) Kind() tunnel.Kind { return f.kind }
func (f *forwarder) LocalPort() int    { return f.Target.Port }

func (f *forwarder) ServeStream(stream *mux.Stream, header tunnel.StreamHeader) {
	switch f.kind {
	case tunnel.TCP:
		f.serveTCP(stream, header)
	case tunnel.Private:
		f.servePrivate(stream, header)
	default:
		httpproxy.Serve(stream.Context(), stream, f.respondNatively)
	}
}

func (f *forwarder) Stop() { f.stopped.Store(true) }

func (f *forwarder) Close() {
	if f.stopProbe != nil {
		f.stopProbe()
		f.probing.Wait()
	}
	if f.transport.CloseIdleConnections(); f.OnClose != nil {
		f.OnClose()
	}
}
