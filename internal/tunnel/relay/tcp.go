package relay

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/netip"
	"time"

	"heavymeta.art/hvym/internal/netx/connwatch"
	"heavymeta.art/hvym/internal/netx/socket"
	"heavymeta.art/hvym/internal/netx/splice"
	"heavymeta.art/hvym/internal/tunnel"
)

// ErrNoPorts refuses a TCP service at a relay that has no ports for one.
var ErrNoPorts = errors.New("this relay offers no TCP ports; its operator can add a range of them")

// acceptPause follows a failed accept, which usually means that descriptors ran out.
const acceptPause = 100 * time.Millisecond

// passListener gives a TCP binding its port: that of old, if it has one, so
// that a takeover refuses no visitor.
func (r *Relay) passListener(old, next *Binding) *tunnel.Refusal {
	var inherited net.Listener
	if old != nil {
		inherited = old.listener
	}
	switch {
	case next.Kind != tunnel.TCP:
		if inherited != nil {
			_ = inherited.Close()
		}
	case inherited != nil:
		next.listener = inherited
	case r.options.Ports == nil:
		return tunnel.Refuse(tunnel.CodeUnsupported, "%v", ErrNoPorts)
	default:
		listener, err := r.options.Ports.Listen(next.label)
		if refusal, ok := errors.AsType[*tunnel.Refusal](err); ok {
			return refusal
		} else if errors.Is(err, ErrNoPorts) {
			return tunnel.Refuse(tunnel.CodeUnsupported, "%v", err)
		} else if err != nil {
			return tunnel.Refuse(tunnel.CodeLimit, "%v", err)
		}
		next.listener = r.tracker.Listen(socket.PaceAccepted(listener))
		go r.acceptTCP(next.listener, next.label)
	}
	return nil
}

func (r *Relay) tcpURL(listener net.Listener) string {
	_, port, _ := net.SplitHostPort(listener.Addr().String())
	return "tcp://" + net.JoinHostPort(cmp.Or(r.options.TCPHost, r.domain), port)
}

func (r *Relay) acceptTCP(listener net.Listener, label string) {
	for {
		visitor, err := listener.Accept()
		switch {
		case err == nil:
			visitor.(*connwatch.Conn).SetState(connwatch.Raw)
			go r.serveTCP(visitor, label)
		case errors.Is(err, net.ErrClosed):
			return
		default:
			time.Sleep(acceptPause)
		}
	}
}

func (r *Relay) serveTCP(visitor net.Conn, label string) {
	source, _ := netip.ParseAddrPort(visitor.RemoteAddr().String())
	if !r.visits.Enter(label, source.Addr().Unmap()) {
		r.requests.add(pageGreedy.Reason)
		socket.Abort(visitor)
		return
	}
	defer r.visits.Leave(label, source.Addr().Unmap())
	service, err := r.dial(label, source)
	if r.countRequest(err); err != nil {
		socket.Abort(visitor)
		return
	}
	r.openEnded.Watch(service, visitor)
	splice.Join(visitor, service)
}

func (r *Relay) dial(label string, source netip.AddrPort) (net.Conn, error) {
	holder, change := r.routes.pick(label)
	// A visitor who was queued at the port is accepted a moment before its client has the route.
	if change != nil && r.await(context.Background(), change, r.waitDeadline(label)) {
		holder, _ = r.routes.pick(label)
	}
	if holder == nil || holder.Kind != tunnel.TCP {
		return nil, pageOffline
	}
	if err := holder.client.Account.Begin(); err != nil {
		return nil, err
	}
	return holder.Backend.Dial(source)
}
