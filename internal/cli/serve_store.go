package cli

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"heavymeta.art/hvym/internal/server/access"
	"heavymeta.art/hvym/internal/server/fleet"
	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/store/redisstore"
)

const (
	storeFile     = "relay.db"
	fleetCopyFile = "fleet.db"

	// onlineKey holds the labels of the live routes, for whose clients visitors wait after a restart.
	onlineKey      = "online"
	onlineInterval = 2 * time.Second
)

// A storePlace is a file or a Redis. The zero value is the default file.
type storePlace struct {
	path  string
	redis redisstore.Server
}

func parseStorePlace(text string) (place storePlace, err error) {
	if isURL(text) {
		place.redis, err = parseRedisURL(text)
	} else {
		place.path, err = parsePath(text)
	}
	return place, err
}

func serveStore(s *station) servePart {
	var place storePlace
	parsedFlag(s.cmd, &place, "store", storeKind, "", "where lasting state is kept; redis://HOST joins a fleet (default: "+storeFile+" in hvym's directory)", parseStorePlace)
	flags := s.app.redisFlags(s.cmd)
	check := func() (err error) {
		if s.inFleet = place.redis.Address != ""; !s.inFleet {
			if i := slices.IndexFunc(redisFlagNames, s.given); i >= 0 {
				return usagef("--%s is for a fleet, which needs --store redis://HOST", redisFlagNames[i])
			}
			return nil
		}
		if place.redis, err = flags.complete(place.redis); err == nil {
			s.redis = place.redis.Client()
			s.afterStop = append(s.afterStop, func() { _ = s.redis.Close() })
		}
		return err
	}
	open := func() error {
		file, err := s.openFile(place.path, storeFile)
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
		if flags.certificate != nil {
			s.every(reloadInterval, func(context.Context) error {
				_, err := flags.certificate.Reload()
				return err
			})
		}
		return s.rememberOnline()
	}
	return servePart{check: check, open: open, attach: attach}
}

func (s *station) openFleetStore(server redisstore.Server, flags *redisFlags) error {
	if err := server.Check(s.ctx, s.redis, fleet.Probes()...); err != nil {
		return adviseOnRedis(fmt.Errorf("cannot join the fleet: %w", err))
	}
	file, err := s.openFile("", fleetCopyFile)
	if err != nil {
		return err
	}
	shared, err := redisstore.Open(s.ctx, s.redis, file, s.log)
	if errors.Is(err, redisstore.ErrOtherFleet) {
		home, _ := s.app.home() // openFile has found it
		return flags.adviseOnOtherFleet(fmt.Errorf("cannot join the fleet: %w", err), filepath.Join(home, fleetCopyFile), server)
	} else if err != nil {
		return adviseOnRedis(fmt.Errorf("cannot join the fleet: %w", err))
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
func (s *station) openFile(path, name string) (*store.File, error) {
	if path == "" {
		home, err := s.app.home()
		if err != nil {
			return nil, err
		}
		path = filepath.Join(home, name)
	}
	file, err := openStore(path)
	if name == fleetCopyFile && errors.Is(err, store.ErrDamaged) && !errors.Is(err, store.ErrLastChangeLost) {
		return nil, withHint(err, "move it away, and this relay copies the state from Redis; if no Redis or other member has it, restore the file from a backup")
	} else if err != nil {
		return nil, err
	}
	s.afterStop = append(s.afterStop, func() { _ = file.Close() })
	s.watchFile(file, path, name == fleetCopyFile)
	return file, nil
}

func openStore(path string) (*store.File, error) {
	file, err := store.Open(path)
	switch {
	case err == nil:
		return file, nil
	case errors.Is(err, store.ErrInUse):
		return nil, withHint(err, "stop that relay, or give this one its own HVYM_HOME or --store")
	case errors.Is(err, store.ErrNewer):
		return nil, withHint(err, "upgrade hvym; the file was not changed")
	case errors.Is(err, store.ErrLastChangeLost):
		return nil, withHint(err, "restore it from a backup, or delete %s to go on without that change; it was not changed", store.ReceiptPath(path))
	case errors.Is(err, store.ErrDamaged):
		return nil, withHint(err, "restore it from a backup, or move it away to start afresh; it was not changed")
	}
	return nil, withHint(err, "make room or allow writing there, or choose another place with --store")
}

func (s *station) rememberOnline() error {
	saved, _, err := store.Load[[]string](s.local, onlineKey)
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
		err := store.Set(ctx, s.local, onlineKey, labels)
		if err == nil {
			saved = labels
		}
		return err
	}
	s.every(onlineInterval, func(ctx context.Context) error { return save(ctx, false) })
	s.beforeStop = append(s.beforeStop, func() { _ = save(s.ctx, true) }) // at worst, visitors do not wait
	return err
}
