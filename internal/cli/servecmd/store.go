package servecmd

import (
	"path/filepath"
	"slices"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/relayflags"
	"heavymeta.art/hvym/internal/cli/storeflags"
	"heavymeta.art/hvym/internal/store/redisstore"
)

// A storePlace is a file or a Redis. The zero value is the default file.
type storePlace struct {
	path  string
	redis redisstore.Server
}

func parseStorePlace(text string) (place storePlace, err error) {
	if command.IsURL(text) {
		place.redis, err = storeflags.ParseRedisURL(text)
	} else {
		place.path, err = command.ParsePath(text)
	}
	return place, err
}

func (o *options) addStoreFlags() {
	c := &o.config.Address
	command.ParsedFlag(o.cmd, &o.store, "store", command.StoreKind, "", "where lasting state is kept; redis://HOST joins a fleet (default: "+storeflags.StoreFile+" in hvym's directory)", parseStorePlace)
	o.redis = storeflags.AddRedis(o.app, o.cmd)
	command.ParsedFlag(o.cmd, &c.Advertise, "advertise", "URL", "", "in a fleet or registry: where clients and other members reach this very relay", relayflags.ParseRelayURL)
	command.ParsedFlag(o.cmd, &c.Region, "region", "NAME", "", "in a fleet or registry: this relay's region, such as eu", relayflags.ParseRegion)
	o.cmd.Flags().BoolVar(&o.fleet.Standby, "standby", false, "in a fleet: take clients only when no other member can")
	command.ParsedFlag(o.cmd, &o.fleetKey, "fleet-key", command.KeyKind, "", "the fleet's key (default: made once, and kept in the store)", command.ParseKeyChoice)
	command.ParsedFlag(o.cmd, &o.fleet.Roots, "fleet-ca", command.FileKind, "", "trust only these PEM certificates for other members' HTTPS", command.ParseRoots)
}

// applyFleet makes a relay whose store is Redis a member of that store's fleet.
func (o *options) applyFleet() (err error) {
	if o.store.redis.Address != "" {
		o.config.Fleet = &o.fleet
		o.fleet.Redis, err = o.redis.Complete(o.store.redis)
		o.fleet.RedisCertificate = o.redis.Certificate
		return err
	}
	for _, flag := range []string{"advertise", "region"} {
		if o.given(flag) && !o.given("registry-contract") {
			return command.Usagef("--%s is for a fleet, which needs --store redis://HOST, or for --registry-contract", flag)
		}
	}
	for _, flag := range slices.Concat(storeflags.RedisFlagNames, []string{"standby", "fleet-key", "fleet-ca"}) {
		if o.given(flag) {
			return command.Usagef("--%s is for a fleet, which needs --store redis://HOST", flag)
		}
	}
	return nil
}

// applyStorePaths puts the files that no flag names in hvym's directory.
func (o *options) applyStorePaths() error {
	if o.config.Store.Path = o.store.path; o.store.path != "" {
		return nil
	}
	home, err := o.app.Home()
	o.config.Store.Path, o.fleet.CopyPath = filepath.Join(home, storeflags.StoreFile), filepath.Join(home, storeflags.FleetCopyFile)
	return err
}
