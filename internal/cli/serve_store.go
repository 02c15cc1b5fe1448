package cli

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"heavymeta.art/hvym/internal/access"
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
			if s.given("redis-password-file") || s.given("redis-ca") {
				return usagef("--redis-password-file and --redis-ca are for a fleet, which needs --store redis://HOST")
			}
			return nil
		}
		if s.redis, err = flags.client(place.redis); err == nil {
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
			if err := s.openFleetStore(); err != nil {
				return err
			}
		}
		s.rules = access.NewRules(s.store, s.policy)
		s.options.Access, s.options.IsAdmin = s.rules, s.rules.IsAdmin
		return nil
	}
	return servePart{check: check, open: open, attach: s.rememberOnline}
}

func (s *station) openFleetStore() error {
	file, err := s.openFile("", fleetCopyFile)
	if err != nil {
		return err
	}
	shared, err := redisstore.Open(s.ctx, s.redis, file, s.log)
	if err != nil {
		return adviseOnRedis(fmt.Errorf("cannot join the fleet: %w", err))
	}
	s.store, s.afterStop = shared, append(s.afterStop, func() { _ = shared.Close() })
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
