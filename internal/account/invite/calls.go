package invite

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/server/access"
	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/manage"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

// The paths of the calls.
const (
	Path        = "/v1/invites"
	MembersPath = "/v1/members"

	startPath     = "/v1/install/claim/start"
	finishPath    = "/v1/install/claim/finish"
	bootstrapPath = "/v1/admin/bootstrap"
)

const (
	// claimName is the claim of a link's token that holds a pass.
	claimName = "invite"
	// guestLimit bounds the life of a link that an invite opened.
	guestLimit = 2 * time.Minute
	vouchLimit = 5 * time.Second
)

// Invites is the reply to GET Path.
type Invites struct {
	Invites []Invite `json:"invites"`
}

// Members is the reply to GET MembersPath.
type Members struct {
	Members []Member `json:"members"`
}

// A Member is a key that an invite has admitted.
type Member struct {
	Address string           `json:"address"`
	Admin   bool             `json:"admin"`
	By      identity.Address `json:"by"`
	At      time.Time        `json:"created_at"`
}

// AddTo lets invites open links to a relay, and adds the calls.
func (r *Registry) AddTo(to *relay.Relay, api *manage.API) {
	to.HandleClaim(claimName, r.vouch)
	handle(api, "POST "+startPath, manage.Guest, r.start)
	handle(api, "POST "+finishPath, manage.Guest, r.finish)
	handle(api, "POST "+bootstrapPath, manage.Guest, r.bootstrap)
	handle(api, "POST "+Path, manage.Admin, r.Create)

	type request = manage.Request[manage.None]
	manage.Handle(api, "GET "+Path, manage.Admin, func(context.Context, request) (Invites, error) {
		list, err := r.List()
		return Invites{list}, err
	})
	manage.Handle(api, "DELETE "+Path+"/{id}", manage.Admin, func(ctx context.Context, call request) (Invite, error) {
		return r.Revoke(ctx, call.Path("id"))
	})
	manage.Handle(api, "GET "+MembersPath, manage.Admin, func(context.Context, request) (Members, error) {
		all, err := access.Members(r.store)
		list := make([]Member, 0, len(all))
		for _, address := range slices.Sorted(maps.Keys(all)) {
			m := all[address]
			list = append(list, Member{address, m.Admin, m.By, m.At})
		}
		return Members{list}, cmp.Or(err, r.store.Ready())
	})
	manage.Handle(api, "DELETE "+MembersPath+"/{address}", manage.Admin, func(ctx context.Context, call request) (manage.None, error) {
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

func (r *Registry) vouch(given string, g *relay.Grant) *tunnel.Refusal {
	ctx, cancel := context.WithTimeout(context.Background(), vouchLimit)
	defer cancel()
	guest := g.Address
	if err := r.checkPass(ctx, given, guest); err != nil {
		if refusal, ok := errors.AsType[*tunnel.Refusal](err); ok {
			return refusal
		}
		return tunnel.Refuse(tunnel.CodeUnavailable, "%v", store.ErrUnavailable)
	}
	if end := r.now().Add(guestLimit); g.Expires.IsZero() || end.Before(g.Expires) {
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
