package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/server/fleet"
	"heavymeta.art/hvym/internal/tunnel/client"
	"heavymeta.art/hvym/internal/tunnel/manage"
	"heavymeta.art/hvym/internal/tunnel/relay"
	"heavymeta.art/hvym/internal/tunnel/roster"
)

// joinTimeout is longer than the time for which a new or restored store takes no changes.
const joinTimeout = 15 * time.Second

// describeSelf returns this relay's entry in a list of relays.
func describeSelf(c Config, publicURL *url.URL) roster.Member {
	self := roster.Member{
		Address: c.Key.Address(), URL: publicURL.String(), Region: c.Address.Region, State: roster.Active,
		Capacity: cmp.Or(c.Limits.Links, relay.DefaultLimits().Links),
	}
	if c.Fleet != nil {
		if self.URL = c.Address.Advertise.String(); c.Fleet.Standby {
			self.State = roster.Standby
		}
	}
	return self
}

// prepareFleet returns the relay's view of its fleet, which is nil if c is. rootKey, from which
// the keys for invites and sign-in derive, is the fleet's key, or else the relay's own.
func prepareFleet(life *lifecycle, c *FleetConfig, key identity.Key, self roster.Member, s *stores) (members *fleet.Fleet, rootKey identity.Key, err error) {
	if c == nil {
		return nil, key, nil
	}
	ctx, cancel := context.WithTimeout(life.ctx, joinTimeout)
	defer cancel()
	if rootKey, err = fleet.LoadKey(ctx, s.state, c.Key); errors.Is(err, fleet.ErrKeyNeeded) {
		return nil, rootKey, err
	} else if err != nil {
		return nil, rootKey, fmt.Errorf("cannot join the fleet: %w", err)
	}
	return fleet.New(fleet.Options{
		Redis: s.redis, Store: s.shared, Local: s.local, Key: rootKey, Self: self, Log: life.log,
		Dial: client.Options{Key: key, RootCAs: c.Roots},
	}), rootKey, nil
}

// joinFleet starts the heartbeats, and adds the call that lists the members. A relay on its own lists itself.
func joinFleet(life *lifecycle, members *fleet.Fleet, self roster.Member, core *relay.Relay, api *manage.API) error {
	manage.Handle(api, "GET "+fleet.ListPath, manage.Member, func(context.Context, manage.Request[manage.None]) (fleet.Listing, error) {
		if members == nil {
			alone := self
			alone.Load = core.Stats().Links
			return fleet.Listing{Relays: []roster.Member{alone}}, nil
		}
		return fleet.Listing{Fleet: members.Address(), Relays: members.Members()}, nil
	})
	if members == nil {
		return nil
	}
	life.onDrain(members.Drain)
	life.onClose(members.Close)
	life.log.Info("joining the fleet", "fleet", members.Address())
	return members.Start(core)
}
