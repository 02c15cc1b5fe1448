package admin

import (
	"context"
	"net/http"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/server/access"
	"heavymeta.art/hvym/internal/server/fleet"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/manage"
)

// The paths of the calls that members of a fleet make to each other. Each concerns only the member that answers, and
// is followed by an address.
const (
	kickHerePath     = "/v1/fleet/kick/"
	bannableHerePath = "/v1/fleet/links/"
)

const maxReason = 200

// Ended is the reply to a kick or a ban. Links counts those at the members that have
// confirmed it. A relay of the first release counts only its own, and gives no Reach.
type Ended struct {
	Address identity.Address `json:"address"`
	Links   int              `json:"links_ended"`
	fleet.Reach
}

// Reason is the body of a ban.
type Reason struct {
	Reason string `json:"reason,omitempty"`
}

type linkCount struct {
	Links int `json:"links"`
}

func newEnded(address identity.Address, here int, others map[identity.Address]linkCount, reach fleet.Reach) Ended {
	ended := Ended{address, here, reach}
	for member, count := range others {
		if reach.Confirms(member) {
			ended.Links += count.Links
		}
	}
	return ended
}

func (c Calls) kick(ctx context.Context, req manage.Request[manage.None]) (Ended, error) {
	address, err := req.Address()
	if err != nil {
		return Ended{}, err
	}
	here := c.Relay.Kick(address)
	others, reach := fleet.AskOthers[linkCount](ctx, c.Fleet, http.MethodPost, kickHerePath+address.String(), nil)
	switch ended := newEnded(address, here, others, reach); {
	case ended.Links > 0:
		return ended, nil
	case len(reach.Unconfirmed) > 0:
		first := reach.Unconfirmed[0]
		return ended, tunnel.Refuse(tunnel.CodeNotFound, "%s has no link at the members that could be asked (%d of %d); try the others, such as %s (%s)",
			address, reach.Members-len(reach.Unconfirmed), reach.Members, first.URL, first.Reason)
	case reach.Members > 1:
		return ended, tunnel.Refuse(tunnel.CodeNotFound, "%s has no link to this relay, nor to another of its fleet", address)
	}
	return Ended{}, tunnel.Refuse(tunnel.CodeNotFound, "%s has no link to this relay", address)
}

func (c Calls) kickHere(_ context.Context, req manage.Request[manage.None]) (linkCount, error) {
	address, err := req.Address()
	if err != nil {
		return linkCount{}, err
	}
	return linkCount{c.Relay.Kick(address)}, nil
}

func (c Calls) ban(ctx context.Context, req manage.Request[Reason]) (Ended, error) {
	address, err := req.Address()
	switch {
	case err != nil:
		return Ended{}, err
	case len(req.Body.Reason) > maxReason:
		return Ended{}, tunnel.Refuse(tunnel.CodeInvalid, "a reason has at most %d bytes", maxReason)
	case address == req.Caller:
		return Ended{}, tunnel.Refuse(tunnel.CodeConflict, "an admin cannot ban itself")
	}
	// The links are counted first, since at each member the store's watcher ends them.
	others, counted := fleet.AskOthers[linkCount](ctx, c.Fleet, http.MethodGet, bannableHerePath+address.String(), nil)
	here := c.Relay.Links(address)
	if err := c.Rules.Ban(ctx, address, access.Ban{Reason: req.Body.Reason, By: req.Caller, At: time.Now().UTC().Truncate(time.Second)}); err != nil {
		return Ended{}, err
	}
	return newEnded(address, here, others, counted.And(fleet.Confirm(ctx, c.Fleet))), nil
}

// bannableHere counts the links that a ban would end.
func (c Calls) bannableHere(_ context.Context, req manage.Request[manage.None]) (linkCount, error) {
	address, err := req.Address()
	if err != nil {
		return linkCount{}, err
	}
	return linkCount{c.Relay.Links(address)}, c.Rules.CheckBan(address)
}

func (c Calls) unban(ctx context.Context, req manage.Request[manage.None]) (manage.None, error) {
	address, err := req.Address()
	if err == nil {
		err = c.Rules.Unban(ctx, address)
	}
	return manage.None{}, err
}
