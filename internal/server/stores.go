package server

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"

	"heavymeta.art/hvym/internal/server/fleet"
	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/store/boltstore"
	"heavymeta.art/hvym/internal/store/redisstore"
)

// fileCheckInterval is how often an open file is checked for damage or removal.
const fileCheckInterval = 2 * time.Second

// stores are where a relay keeps lasting state. Outside a fleet, local and state are the same file.
type stores struct {
	local store.Store // what concerns only this machine
	state store.Store // all the rest
	files []*storeFile

	// These are nil outside a fleet. In one, shared is state.
	redis  *redis.Client
	shared *redisstore.Store
}

// A storeFile is an open file that is checked while the relay runs.
type storeFile struct {
	*boltstore.File
	checkFailed atomic.Bool
}

// fileRole says what a file holds, and so what its loss means.
type fileRole int

const (
	wholeState fileRole = iota
	localState
	fleetCopy
)

var lossHints = map[fileRole]string{
	wholeState: "names, members and bans may be gone; unless you meant this, stop the relay and restore the file from its newest backup",
	localState: "TCP services may get other ports; the fleet's state is not in this file",
	fleetCopy:  "this relay copies the state from Redis; if no Redis or other member has it, stop the relay and restore the file from a backup",
}

func openStores(life *lifecycle, c StoreConfig, inFleet *FleetConfig, keyIsNew bool) (*stores, error) {
	role := wholeState
	if inFleet != nil {
		role = localState
	}
	local, err := openFile(life, c.Path, role)
	if err != nil {
		return nil, err
	}
	// A store can vanish without a trace, as with a volume that is not mounted. An older key is then the only sign.
	if local.Created() && !keyIsNew {
		life.log.Warn(ErrStoreCreated.Error(), "file", c.Path, "hint", life.hint(ErrStoreCreated))
	}
	if inFleet != nil {
		return openFleetStores(life, inFleet, local)
	}
	return &stores{local: local.File, state: local.File, files: []*storeFile{local}}, nil
}

func openFleetStores(life *lifecycle, c *FleetConfig, local *storeFile) (*stores, error) {
	client := c.Redis.Client()
	life.onClose(func() { _ = client.Close() })
	if err := c.Redis.Check(life.ctx, client, fleet.Probes()...); err != nil {
		return nil, &RedisError{err}
	}
	file, err := openFile(life, c.CopyPath, fleetCopy)
	if err != nil {
		return nil, err
	}
	shared, err := redisstore.Open(life.ctx, client, file.File, life.log)
	if err != nil {
		return nil, &RedisError{err}
	}
	life.onClose(func() {
		if err := shared.Close(); err != nil {
			life.log.Error("this relay's copy lacks the latest changes, which it will get from Redis at its next start", "error", err)
		}
	})
	if shared.Ready() != nil {
		// An empty update waits until the state has settled. If it fails, the relay serves from its copy.
		_ = shared.Update(life.ctx, func(store.Tx) error { return nil })
	}
	if c.RedisCertificate != nil {
		life.every(reloadInterval, func(context.Context) error {
			_, err := c.RedisCertificate.Reload()
			return err
		})
	}
	return &stores{local: local.File, state: shared, files: []*storeFile{local, file}, redis: client, shared: shared}, nil
}

// openFile opens a store's file until the relay has stopped. It logs any sign of lost changes, now and later.
func openFile(life *lifecycle, path string, role fileRole) (*storeFile, error) {
	opened, err := boltstore.Open(path)
	if err != nil {
		return nil, &StoreFileError{Path: path, IsFleetCopy: role == fleetCopy, Err: err}
	}
	file := &storeFile{File: opened}
	life.onClose(func() { _ = file.Close() })
	for _, warning := range file.Warnings() {
		if errors.Is(warning, boltstore.ErrNoReceipt) {
			life.log.Warn(warning.Error(), "file", path, "hint", "make room or allow writing in its directory")
		} else {
			life.log.Error(warning.Error(), "file", path, "hint", lossHints[role])
		}
	}
	life.every(fileCheckInterval, func(context.Context) error {
		err := file.Check()
		file.checkFailed.Store(err != nil)
		return err
	})
	return file, nil
}

// problems tells /health whether a file was found damaged, removed or replaced.
func (s *stores) problems() (parts []string) {
	if slices.ContainsFunc(s.files, func(f *storeFile) bool { return f.checkFailed.Load() || f.Ready() != nil }) {
		parts = append(parts, "store")
	}
	return parts
}
