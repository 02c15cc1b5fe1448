package servecmd

import (
	"heavymeta.art/hvym/internal/server/admin"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/mux"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

func serveAdmin(s *station) servePart {
	return servePart{attach: func() error {
		s.relay.HandleStream(tunnel.Manage, func(stream *mux.Stream, _ tunnel.StreamHeader, from *relay.Seat) {
			s.fleet.CallsFor(from, s.api).Serve(stream.Context(), stream, from.Grant.Address)
		})
		admin.Calls{Relay: s.relay, Rules: s.rules, Meter: s.meter, Fleet: s.fleet}.AddTo(s.api)
		return nil
	}}
}
