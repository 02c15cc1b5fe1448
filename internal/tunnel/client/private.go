package client

import (
	"context"
	"fmt"
	"net"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/netx/socket"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/mux"
)

// A Gate makes a TCP service private. See package private.
type Gate interface {
	// Serve calls dial for a key that it admits, or returns why it turned stream away.
	Serve(ctx context.Context, stream net.Conn, dial func(identity.Address) (net.Conn, error)) error
}

func (f *forwarder) servePrivate(stream *mux.Stream, header tunnel.StreamHeader) {
	ctx := stream.Context()
	err := f.Gate.Serve(ctx, stream, func(peer identity.Address) (net.Conn, error) {
		f.report(Event{Kind: Connect, Service: f.Name, Visitor: header.Visitor.Addr().Unmap().String(), Address: peer.String()})
		service, err := f.Target.Dial(ctx)
		if ctx.Err() == nil {
			f.noteOutcome(ctx, err)
		}
		if err != nil {
			return nil, err
		}
		return socket.Pace(service), nil
	})
	if err != nil {
		f.refusals.Do(func() { f.warn(fmt.Errorf("%s refused a dialler: %w", f.Name, err)) })
	}
}
