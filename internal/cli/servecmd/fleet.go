package servecmd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/relayflags"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/server/fleet"
	"heavymeta.art/hvym/internal/tunnel/manage"
	"heavymeta.art/hvym/internal/tunnel/relay"
	"heavymeta.art/hvym/internal/tunnel/roster"
)

// joinLimit outlasts the time in which a new or restored store takes no changes.
const joinLimit = 15 * time.Second

// fleetPart makes a relay whose store is Redis a member of that store's fleet.
type fleetPart struct {
	*station
	options fleet.Options
	keyName string
	standby bool
}

func serveFleet(s *station) servePart {
	f := &fleetPart{station: s}
	command.ParsedFlag(s.cmd, &f.advertise, "advertise", "URL", "", "in a fleet or registry: where clients and other members reach this very relay", relayflags.ParseRelayURL)
	command.ParsedFlag(s.cmd, &f.region, "region", "NAME", "", "in a fleet or registry: this relay's region, such as eu", relayflags.ParseRegion)
	s.cmd.Flags().BoolVar(&f.standby, "standby", false, "in a fleet: take clients only when no other member can")
	command.ParsedFlag(s.cmd, &f.keyName, "fleet-key", command.KeyKind, "", "the fleet's key (default: made once, and kept in the store)", command.ParseKeyChoice)
	command.ParsedFlag(s.cmd, &f.options.Dial.RootCAs, "fleet-ca", command.FileKind, "", "trust only these PEM certificates for other members' HTTPS", command.ParseRoots)
	return servePart{check: f.check, open: f.open, attach: f.attach}
}

func (f *fleetPart) check() error {
	if f.inFleet && f.advertise.IsZero() {
		return command.WithHint(command.Usagef("a relay in a fleet needs --advertise"), "give the URL that leads to this relay and no other, such as wss://eu1.example.com")
	}
	if f.inFleet && len(f.advertise.String()) > roster.MaxURL {
		return command.WithHint(command.Usagef("in a fleet, --advertise has at most %d characters", roster.MaxURL), "give this relay a shorter host name")
	}
	for _, flag := range []string{"advertise", "region"} {
		if !f.inFleet && f.given(flag) && !f.given("registry-contract") {
			return command.Usagef("--%s is for a fleet, which needs --store redis://HOST, or for --registry-contract", flag)
		}
	}
	for _, flag := range []string{"standby", "fleet-key", "fleet-ca"} {
		if !f.inFleet && f.given(flag) {
			return command.Usagef("--%s is for a fleet, which needs --store redis://HOST", flag)
		}
	}
	return nil
}

func (f *fleetPart) open() (err error) {
	f.rootKey = f.station.options.Key
	if !f.inFleet {
		return nil
	}
	var given identity.Key
	if f.keyName != "" {
		if given, err = f.app.NamedKey("fleet-key", f.keyName); err != nil {
			return err
		}
	}
	ctx, cancel := context.WithTimeout(f.ctx, joinLimit)
	defer cancel()
	if f.rootKey, err = fleet.LoadKey(ctx, f.store, given); errors.Is(err, fleet.ErrKeyNeeded) {
		return command.WithHint(err, "give it with --fleet-key")
	} else if err != nil {
		return fmt.Errorf("cannot join the fleet: %w", err)
	}
	own := &f.station.options
	f.options.Redis, f.options.Key, f.options.Log, f.options.Dial.Key = f.redis, f.rootKey, f.log, own.Key
	f.options.Store, f.options.Local = f.shared, f.local
	f.options.Self = f.self(f.advertise.String())
	f.fleet = fleet.New(f.options)
	own.Fleet, own.TCPHost = f.fleet, f.advertise.Hostname()
	return nil
}

func (f *fleetPart) self(url string) roster.Member {
	own := &f.station.options
	self := roster.Member{
		Address: own.Key.Address(), URL: url, Region: f.region, State: roster.Active,
		Capacity: cmp.Or(own.Limits.Links, relay.DefaultLimits().Links),
	}
	if f.standby {
		self.State = roster.Standby
	}
	return self
}

func (f *fleetPart) attach() error {
	manage.Handle(f.api, "GET "+fleet.ListPath, manage.Member, func(context.Context, manage.Request[manage.None]) (fleet.Listing, error) {
		if f.fleet == nil {
			alone := f.self(f.relay.PublicURL().String())
			alone.Load = f.relay.Stats().Links
			return fleet.Listing{Relays: []roster.Member{alone}}, nil
		}
		return fleet.Listing{Fleet: f.fleet.Address(), Relays: f.fleet.Members()}, nil
	})
	if f.fleet == nil {
		return nil
	}
	f.beforeStop, f.afterStop = append(f.beforeStop, f.fleet.Drain), append(f.afterStop, f.fleet.Close)
	f.log.Info("joining the fleet", "fleet", f.fleet.Address())
	return f.fleet.Start(f.relay)
}
