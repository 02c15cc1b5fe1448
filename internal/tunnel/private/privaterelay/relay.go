// Package privaterelay is a relay's side of private services: it joins a dialler's stream to the service's,
// and cannot read what they send.
package privaterelay

import (
	"context"
	"errors"
	"net"
	"net/netip"

	"heavymeta.art/hvym/internal/netx/page"
	"heavymeta.art/hvym/internal/netx/splice"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/mux"
	"heavymeta.art/hvym/internal/tunnel/private"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

// A Fleet reaches the member that has a route.
type Fleet interface {
	// OpenAtHolder opens a stream there, and keeps it if accept returns nil. Its
	// errors, and accept's, are as for relay.Fleet's Forward.
	OpenAtHolder(ctx context.Context, label string, header tunnel.StreamHeader, accept func(net.Conn) error) (net.Conn, error)
}

// Attach makes r carry diallers to private services. fleet is nil for a relay on its own.
func Attach(r *relay.Relay, fleet Fleet) {
	r.HandleStream(tunnel.Private, router{r, fleet}.serve)
}

type router struct {
	relay *relay.Relay
	fleet Fleet
}

func (s router) serve(stream *mux.Stream, header tunnel.StreamHeader, from *relay.Client) {
	service, err := s.reach(stream.Context(), header, from)
	if err != nil {
		private.Refuse(stream, statusFor(err))
		return
	}
	_ = private.WriteStatus(stream, private.StatusOK) // Join meets the same failure
	splice.Join(stream, service)
}

func (s router) reach(ctx context.Context, header tunnel.StreamHeader, from *relay.Client) (net.Conn, error) {
	grant, label := from.Grant, tunnel.Route{Address: header.Address, Service: header.Service}.Label
	switch {
	case header.Address.IsZero() || tunnel.CheckService(header.Service) != nil:
		return nil, private.ErrOffline
	case grant.Sibling: // only a member may say who a dialler is, and its stream goes no further
		service, err := s.relay.DialPrivateHere(label(), header.Visitor)
		if errors.Is(err, relay.ErrUnsent) {
			err = private.StatusNotHere
		}
		return service, err
	case grant.Guest || !grant.Proven() || grant.Signer != grant.Address:
		return nil, private.ErrNotAdmitted
	}
	header.Visitor = netip.AddrPortFrom(from.Source, 0)
	return s.relay.DialPrivate(ctx, label(), header.Visitor, func() (net.Conn, error) {
		return s.fleet.OpenAtHolder(ctx, label(), header, func(stream net.Conn) error {
			err := private.Within(ctx, stream, private.HandshakeTimeout, func() error { return private.ReadStatus(stream, private.RelayReasons) })
			if _, answered := errors.AsType[private.Status](err); errors.Is(err, private.StatusNotHere) || err != nil && !answered {
				return relay.ErrUnsent
			}
			return err
		})
	})
}

func statusFor(err error) private.Status {
	if status, ok := errors.AsType[private.Status](err); ok {
		return status
	} else if errors.Is(err, mux.ErrBusy) {
		return private.ErrBusy
	} else if _, fromAccount := errors.AsType[*page.Page](err); fromAccount {
		return private.ErrLimited
	}
	return private.ErrOffline
}
