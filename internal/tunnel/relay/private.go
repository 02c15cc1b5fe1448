package relay

import (
	"context"
	"errors"
	"net"
	"net/netip"

	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/mux"
)

// DialPrivate opens a stream to a private service, as a visit that lasts until ctx
// ends. In a fleet, elsewhere is asked for a route that is not here. It fails with
// ErrNowhere, mux.ErrBusy, a page of the holder's Account, or elsewhere's own error.
func (r *Relay) DialPrivate(ctx context.Context, label string, from netip.AddrPort, elsewhere func() (net.Conn, error)) (net.Conn, error) {
	if !r.visits.Enter(label, from.Addr()) {
		r.requests.add(pageGreedy.Reason)
		return nil, mux.ErrBusy
	}
	context.AfterFunc(ctx, func() { r.visits.Leave(label, from.Addr()) })
	for deadline := r.waitDeadline(label); ; {
		var conn net.Conn
		err := ErrUnsent
		holder, change := r.routes.pick(label)
		if holder != nil {
			conn, err = r.dialHolder(holder, from)
			change = holder.gone
		} else if r.options.Fleet != nil {
			if conn, err = elsewhere(); errors.Is(err, ErrNowhere) && change != nil {
				err = ErrUnsent
			}
			change = nextPoll()
		}
		if !errors.Is(err, ErrUnsent) {
			return conn, err
		}
		if !r.await(ctx, change, deadline) {
			r.countRequest(pageOffline)
			return nil, ErrNowhere
		}
	}
}

// DialPrivateHere is DialPrivate for another member's dialler. It fails with ErrUnsent if the route is not here.
func (r *Relay) DialPrivateHere(label string, from netip.AddrPort) (net.Conn, error) {
	holder, _ := r.routes.pick(label)
	if holder == nil {
		return nil, ErrUnsent
	}
	return r.dialHolder(holder, from)
}

func (r *Relay) dialHolder(holder *Binding, from netip.AddrPort) (conn net.Conn, err error) {
	if holder.Kind != tunnel.Private {
		return nil, ErrNowhere
	}
	if err = holder.client.Account.Begin(); err == nil {
		conn, err = holder.Backend.Dial(from)
	}
	if err == nil {
		r.openEnded.Watch(conn, nil)
	}
	if !errors.Is(err, ErrUnsent) {
		r.countRequest(err)
	}
	return conn, err
}
