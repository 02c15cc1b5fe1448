package fleet

import (
	"context"
	"errors"
	"net"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/mux"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

// OpenAtHolder is Forward for a raw stream. accept reads the member's answer: it
// returns relay.ErrUnsent if the route is not there, and closes a stream that it rejects.
func (f *Fleet) OpenAtHolder(ctx context.Context, label string, header tunnel.StreamHeader, accept func(net.Conn) error) (net.Conn, error) {
	return atHolder(f, label, func(member identity.Address) (net.Conn, error) {
		link, _ := f.sibling(ctx, member)
		if link == nil {
			return nil, relay.ErrUnsent
		}
		stream, err := link.Open(header)
		if errors.Is(err, mux.ErrBusy) {
			return nil, err
		} else if err != nil {
			return nil, relay.ErrUnsent
		}
		return stream, accept(stream)
	})
}
