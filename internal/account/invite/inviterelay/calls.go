package inviterelay

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"

	"heavymeta.art/hvym/internal/account/invite"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/server/access"
	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/manage"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

// AddTo lets a key that holds an invite open a link to a relay, and adds the management calls for invites.
func (r *Table) AddTo(to *relay.Relay, api *manage.API) {
	to.HandleClaim(invite.ClaimName, r.verifyCredential)
	handle(api, "POST "+invite.StartPath, manage.Guest, r.start)
	handle(api, "POST "+invite.FinishPath, manage.Guest, r.finish)
	handle(api, "POST "+invite.BootstrapPath, manage.Guest, r.bootstrap)
	handle(api, "POST "+invite.Path, manage.Admin, r.Create)

	type request = manage.Request[manage.None]
	manage.Handle(api, "GET "+invite.Path, manage.Admin, func(context.Context, request) (invite.Invites, error) {
		list, err := r.List()
		return invite.Invites{Invites: list}, err
	})
	manage.Handle(api, "DELETE "+invite.Path+"/{id}", manage.Admin, func(ctx context.Context, call request) (invite.Invite, error) {
		return r.Revoke(ctx, call.Path("id"))
	})
	manage.Handle(api, "GET "+invite.MembersPath, manage.Admin, func(context.Context, request) (invite.Members, error) {
		all, err := access.Members(r.store)
		list := make([]invite.Member, 0, len(all))
		for _, address := range slices.Sorted(maps.Keys(all)) {
			m := all[address]
			list = append(list, invite.Member{Address: address, Admin: m.Admin, By: m.By, At: m.At})
		}
		return invite.Members{Members: list}, cmp.Or(err, r.store.Ready())
	})
	manage.Handle(api, "DELETE "+invite.MembersPath+"/{address}", manage.Admin, func(ctx context.Context, call request) (manage.None, error) {
		address, err := call.Address()
		if err != nil {
			return manage.None{}, err
		}
		// The caller's link would end before the reply.
		if address == call.Caller {
			return manage.None{}, tunnel.Refuse(tunnel.CodeConflict, "a key cannot remove itself; use another admin's")
		}
		return manage.None{}, r.RemoveMember(ctx, address)
	})
}

func handle[In, Out any](api *manage.API, pattern string, role manage.Role, answer func(context.Context, identity.Address, In) (Out, error)) {
	manage.Handle(api, pattern, role, func(ctx context.Context, call manage.Request[In]) (Out, error) {
		return answer(ctx, call.Caller, call.Body)
	})
}

func (r *Table) verifyCredential(given string, g *relay.Grant) *tunnel.Refusal {
	ctx, cancel := context.WithTimeout(context.Background(), invite.LookupTimeout)
	defer cancel()
	guest := g.Address
	if err := r.checkPass(ctx, given, guest); err != nil {
		if refusal, ok := errors.AsType[*tunnel.Refusal](err); ok {
			return refusal
		}
		return tunnel.Refuse(tunnel.CodeUnavailable, "%v", store.ErrUnavailable)
	}
	if end := r.now().Add(invite.GuestLimit); g.Expires.IsZero() || end.Before(g.Expires) {
		g.Expires = end
	}
	g.Guest = true
	g.Check = func() *tunnel.Refusal {
		if banned, _ := access.IsBanned(r.store, guest); banned { // each call checks again
			return refused()
		}
		return nil
	}
	return nil
}
