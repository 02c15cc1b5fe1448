package servecmd

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"sync"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/storeflags"
	"heavymeta.art/hvym/internal/server/access"
	"heavymeta.art/hvym/internal/server/fleet"
	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/store/boltstore"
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

func serveStore(s *station) servePart {
	var place storePlace
	command.ParsedFlag(s.cmd, &place, "store", command.StoreKind, "", "where lasting state is kept; redis://HOST joins a fleet (default: "+storeflags.StoreFile+" in hvym's directory)", parseStorePlace)
	flags := storeflags.AddRedis(s.app, s.cmd)
	check := func() (err error) {
		if s.inFleet = place.redis.Address != ""; !s.inFleet {
			if i := slices.IndexFunc(storeflags.RedisFlagNames, s.given); i >= 0 {
				return command.Usagef("--%s is for a fleet, which needs --store redis://HOST", storeflags.RedisFlagNames[i])
			}
			return nil
		}
		if place.redis, err = flags.Complete(place.redis); err == nil {
			s.redis = place.redis.Client()
			s.afterStop = append(s.afterStop, func() { _ = s.redis.Close() })
		}
		return err
	}
	open := func() error {
		file, err := s.openFile(place.path, storeflags.StoreFile)
		if err != nil {
			return err
		}
		if s.local, s.store = file, file; s.inFleet {
			if err := s.openFleetStore(place.redis, flags); err != nil {
				return err
			}
		}
		s.rules = access.NewRules(s.store, s.policy)
		s.options.Access, s.options.IsAdmin = s.rules, s.rules.IsAdmin
		return nil
	}
	attach := func() error {
		if flags.Certificate != nil {
			s.every(reloadInterval, func(context.Context) error {
				_, err := flags.Certificate.Reload()
				return err
			})
		}
		return s.rememberOnline()
	}
	return servePart{check: check, open: open, attach: attach}
}

func (s *station) openFleetStore(server redisstore.Server, flags *storeflags.RedisFlags) error {
	if err := server.Check(s.ctx, s.redis, fleet.Probes()...); err != nil {
		return storeflags.AdviseOnRedis(fmt.Errorf("cannot join the fleet: %w", err))
	}
	file, err := s.openFile("", storeflags.FleetCopyFile)
	if err != nil {
		return err
	}
	shared, err := redisstore.Open(s.ctx, s.redis, file, s.log)
	if errors.Is(err, redisstore.ErrOtherFleet) {
		home, _ := s.app.Home() // openFile has found it
		return flags.AdviseOnOtherFleet(fmt.Errorf("cannot join the fleet: %w", err), filepath.Join(home, storeflags.FleetCopyFile), server)
	} else if err != nil {
		return storeflags.AdviseOnRedis(fmt.Errorf("cannot join the fleet: %w", err))
	}
	s.store, s.shared = shared, shared
	s.afterStop = append(s.afterStop, func() {
		if err := shared.Close(); err != nil {
			s.log.Error("this relay's copy lacks the latest changes, which it will get from Redis at its next start", "error", err)
		}
	})
	if shared.Ready() != nil {
		// An update waits until the state has settled. If it fails, the copy serves.
		_ = shared.Update(s.ctx, func(store.Tx) error { return nil })
	}
	return nil
}

// openFile opens the store at path, or else the one named in hvym's directory, until the relay has stopped.
func (s *station) openFile(path, name string) (*boltstore.File, error) {
	if path == "" {
		home, err := s.app.Home()
		if err != nil {
			return nil, err
		}
		path = filepath.Join(home, name)
	}
	file, err := storeflags.OpenStore(path)
	if name == storeflags.FleetCopyFile && errors.Is(err, boltstore.ErrDamaged) && !errors.Is(err, boltstore.ErrLastChangeLost) {
		return nil, command.WithHint(err, "move it away, and this relay copies the state from Redis; if no Redis or other member has it, restore the file from a backup")
	} else if err != nil {
		return nil, err
	}
	s.afterStop = append(s.afterStop, func() { _ = file.Close() })
	s.watchFile(file, path, name == storeflags.FleetCopyFile)
	return file, nil
}

func (s *station) rememberOnline() error {
	saved, _, err := store.Load[[]string](s.local, storeflags.OnlineKey)
	s.relay.Expect(saved)
	var mu sync.Mutex
	stopping := false
	save := func(ctx context.Context, last bool) error {
		mu.Lock()
		defer mu.Unlock()
		labels := s.relay.Labels()
		if slices.Sort(labels); stopping {
			return nil
		}
		if stopping = last; slices.Equal(labels, saved) {
			return nil
		}
		err := store.Set(ctx, s.local, storeflags.OnlineKey, labels)
		if err == nil {
			saved = labels
		}
		return err
	}
	s.every(storeflags.OnlineInterval, func(ctx context.Context) error { return save(ctx, false) })
	s.beforeStop = append(s.beforeStop, func() { _ = save(s.ctx, true) }) // at worst, visitors do not wait
	return err
}
