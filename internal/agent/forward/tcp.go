package forward

import (
	"context"
	"fmt"
	"net"
	"net/netip"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/netx/socket"
	"heavymeta.art/hvym/internal/netx/splice"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/client"
	"heavymeta.art/hvym/internal/tunnel/mux"
)

// A Gate makes a TCP service private. See package private.
type Gate interface {
	// Serve calls dial for a key that it admits, or returns why it turned stream away.
	Serve(ctx context.Context, stream net.Conn, dial func(identity.Address) (net.Conn, error)) error
}

func (f *forwarder) serveTCP(stream *mux.Stream, header tunnel.StreamHeader) {
	if f.AdmitTCP != nil && !f.AdmitTCP(header.Visitor.Addr()) {
		return
	}
	if service, err := f.connect(stream.Context(), header.Visitor, identity.Address{}); err == nil {
		splice.Join(stream, service)
	}
}

func (f *forwarder) servePrivate(stream *mux.Stream, header tunnel.StreamHeader) {
	ctx := stream.Context()
	err := f.Gate.Serve(ctx, stream, func(peer identity.Address) (net.Conn, error) { return f.connect(ctx, header.Visitor, peer) })
	if err != nil {
		f.refusalWarnings.Do(func() { f.warn(fmt.Errorf("%s refused a dialler: %w", f.name, err)) })
	}
}

// connect opens a visitor's connection to the service. key is zero unless the visitor has proved one.
func (f *forwarder) connect(ctx context.Context, visitor netip.AddrPort, key identity.Address) (net.Conn, error) {
	visitor = netip.AddrPortFrom(visitor.Addr().Unmap(), visitor.Port())
	f.report(client.Event{Kind: client.Connect, Service: f.name, Visitor: visitor.Addr().String(), Address: key.String()})
	if f.Dial != nil {
		return f.Dial(ctx, visitor)
	}
	service, err := f.Target.Dial(ctx)
	if ctx.Err() == nil {
		f.recordOutcome(ctx, err)
	}
	if err != nil {
		return nil, err
	}
	return socket.Pace(service), nil
}
