package redisstore

import (
	"bytes"
	"context"
	"maps"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"heavymeta.art/hvym/internal/store"
)

// saveInterval spaces the attempts to write to a file that has failed.
const saveInterval = time.Second

// A localCopy is a relay's copy of the state: a file, and in memory the writes that the
// file has refused, so that a ban holds even on a full disk. Those are at most one for
// each key, and so never more than the state itself. It takes one writer at a time.
type localCopy struct {
	file store.Store
	// unsaved is nil while the file has everything. It is replaced, never changed.
	unsaved atomic.Pointer[unsaved]
	triedAt time.Time
}

type unsaved struct {
	values map[string][]byte // nil deletes
	err    error             // from the file
}

func (c *localCopy) Get(key string) ([]byte, error) {
	if u := c.unsaved.Load(); u != nil {
		if value, changed := u.values[key]; changed {
			return bytes.Clone(value), nil
		}
	}
	return c.file.Get(key)
}

func (c *localCopy) Scan(prefix string, visit func(key string, value []byte) error) error {
	u := c.unsaved.Load()
	if u == nil {
		return c.file.Scan(prefix, visit)
	}
	all := map[string][]byte{}
	err := c.file.Scan(prefix, func(key string, value []byte) error {
		all[key] = value
		return nil
	})
	for key, value := range u.values {
		if strings.HasPrefix(key, prefix) {
			all[key] = bytes.Clone(value)
		}
	}
	for _, key := range slices.Sorted(maps.Keys(all)) {
		if err == nil && all[key] != nil {
			err = visit(key, all[key])
		}
	}
	return err
}

// write makes values readable at once, and keeps the map.
func (c *localCopy) write(values map[string][]byte) {
	old := c.unsaved.Load()
	if old == nil {
		c.save(values)
		return
	}
	all := maps.Clone(old.values)
	for key, value := range values {
		all[key] = value
		if saved, err := c.file.Get(key); value == nil && saved == nil && err == nil {
			delete(all, key)
		}
	}
	c.unsaved.Store(&unsaved{all, old.err})
}

// retry saves what the file has refused, unless the last attempt was within pause.
func (c *localCopy) retry(pause time.Duration) {
	if u := c.unsaved.Load(); u != nil && time.Since(c.triedAt) >= pause {
		c.save(u.values)
	}
}

func (c *localCopy) save(values map[string][]byte) {
	err := c.file.Update(context.Background(), func(tx store.Tx) (err error) {
		for _, key := range slices.Sorted(maps.Keys(values)) { // bbolt is slow to take many keys out of order
			if values[key] == nil {
				err = tx.Delete(key)
			} else {
				err = tx.Put(key, values[key])
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
	if c.triedAt = time.Now(); err != nil {
		c.unsaved.Store(&unsaved{values, err})
	} else {
		c.unsaved.Store(nil)
	}
}

// err returns why the file lacks some writes, or nil.
func (c *localCopy) err() error {
	if u := c.unsaved.Load(); u != nil {
		return u.err
	}
	return nil
}
