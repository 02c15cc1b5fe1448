package server

import (
	"context"
	"errors"
	"os"
	"strings"

	"github.com/redis/go-redis/v9"

	"heavymeta.art/hvym/internal/server/fleet"
	"heavymeta.art/hvym/internal/server/tcpport"
	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/store/boltstore"
	"heavymeta.art/hvym/internal/store/redisstore"
)

// The reasons for which CopyStore refuses a file.
var (
	ErrNoStore      = errors.New("there is no store")
	ErrFleetCopy    = errors.New("the file is a fleet's copy")
	ErrNotFleetCopy = errors.New("the file is not a fleet's copy")
)

// CopyStore copies the state in a stopped relay's file into an empty Redis, which founds a fleet. With
// replace, the file is a member's copy instead, and its fleet takes the place of the one in Redis.
// warn gets each sign that the file has lost changes. Other errors than the above are a
// *StoreFileError, or come from package redisstore.
func CopyStore(ctx context.Context, path string, to redisstore.Server, replace bool, warn func(error)) (records int, err error) {
	// Opening would create a store that is not there.
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() || info.Size() == 0 {
		return 0, ErrNoStore
	}
	file, err := boltstore.Open(path)
	if err != nil {
		return 0, &StoreFileError{Path: path, Err: err}
	}
	defer func() { _ = file.Close() }()
	for _, warning := range file.Warnings() {
		warn(warning)
	}
	switch isCopy := redisstore.IsCopy(file); {
	case isCopy && !replace:
		return 0, ErrFleetCopy
	case !isCopy && replace:
		return 0, ErrNotFleetCopy
	}
	client := to.Client()
	defer func() { _ = client.Close() }()
	if err := to.Check(ctx, client); err != nil {
		return 0, err
	}
	if replace {
		return redisstore.Reinstate(ctx, client, file)
	}
	return importShared(ctx, client, file)
}

// importShared copies every record that does not belong to one machine.
func importShared(ctx context.Context, client *redis.Client, file store.Store) (records int, err error) {
	err = redisstore.Import(ctx, client, func(prefix string, visit func(string, []byte) error) error {
		return file.Scan(prefix, func(key string, value []byte) error {
			if key == OnlineKey || key == fleet.ListKey || strings.HasPrefix(key, tcpport.StorePrefix) {
				return nil
			}
			records++
			return visit(key, value)
		})
	})
	return records, err
}
