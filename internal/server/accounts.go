package server

import (
	"context"
	"time"

	"heavymeta.art/hvym/internal/account/delegation/delegationrelay"
	"heavymeta.art/hvym/internal/account/domains/domainsrelay"
	"heavymeta.art/hvym/internal/account/invite/inviterelay"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/server/access"
	"heavymeta.art/hvym/internal/server/fleet"
	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/manage"
	"heavymeta.art/hvym/internal/tunnel/mux"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

// serveManagement answers management calls: those of api for clients, and the fleet's own for other members.
func serveManagement(core *relay.Relay, api *manage.API, members *fleet.Fleet) {
	core.HandleStream(tunnel.Manage, func(stream *mux.Stream, _ tunnel.StreamHeader, from *relay.Client) {
		members.CallsFor(from, api).Serve(stream.Context(), stream, from.Grant.Address)
	})
}

func addInvites(core *relay.Relay, api *manage.API, state store.Store, rules *access.Rules, rootKey identity.Key) error {
	invites, err := inviterelay.New(state, rules, rootKey, core.Address())
	if err == nil {
		invites.AddTo(core, api)
	}
	return err
}

func addDomains(life *lifecycle, core *relay.Relay, api *manage.API, domains *domainsrelay.Table) {
	domains.SetRelayURL(core.PublicURL())
	domains.AddTo(api)
	life.every(time.Hour, domains.Sweep)
}

// addDelegations accepts delegations that name this relay, or root, which is its fleet's address.
func addDelegations(life *lifecycle, core *relay.Relay, api *manage.API, state store.Store, rules *access.Rules, root identity.Address) {
	verifier := delegationrelay.Verifier{Store: state, Audiences: []identity.Address{core.Address(), root}, Admit: rules.Admit}
	verifier.Attach(core)
	verifier.AddTo(api)
	// At the start too, since a relay may never run for an hour.
	life.nowAndEvery(time.Hour, func(ctx context.Context) error { return verifier.Prune(ctx, time.Now()) })
}
