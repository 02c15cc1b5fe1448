// Package store keeps a relay's lasting state, as values under keys.
//
// Each feature owns a key prefix, such as "ban/", and keeps JSON under it.
// Reads come from this machine and are cheap enough for every request.
//
// [Store] is the interface. Package boltstore implements it in one relay's file, and package redisstore for a fleet.
package store

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
)

// ErrUnavailable means that the store cannot be used now, and may be later.
var ErrUnavailable = errors.New("the relay's store is unavailable")

// A Reader finds values. Get returns nil for a key that has none.
type Reader interface {
	Get(key string) ([]byte, error)
}

// A Tx is one atomic change. It reads its own writes.
type Tx interface {
	Reader
	Put(key string, value []byte) error
	Delete(key string) error
}

// A Store is safe for concurrent use.
type Store interface {
	Reader
	// Scan visits the keys that have prefix, in order. visit must not use the store.
	Scan(prefix string, visit func(key string, value []byte) error) error
	// Update applies all that change does, durably, or nothing if it returns an
	// error. Updates take effect as if one after another. change may run more
	// than once, and must use only tx.
	Update(ctx context.Context, change func(tx Tx) error) error
	// Watch calls changed after each update of a key with prefix, until the store is closed.
	Watch(prefix string, changed func())
	// Ready returns ErrUnavailable while reads may lack what was stored.
	Ready() error
	Close() error
}

// Load decodes the value at key, and reports whether there is one.
func Load[T any](r Reader, key string) (value T, found bool, err error) {
	raw, err := r.Get(key)
	if err != nil || raw == nil {
		return value, false, err
	}
	return value, true, decode(key, raw, &value)
}

// Save encodes value at key.
func Save(tx Tx, key string, value any) error {
	raw, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return tx.Put(key, raw)
}

// Set saves one value, in an update of its own.
func Set(ctx context.Context, s Store, key string, value any) error {
	return s.Update(ctx, func(tx Tx) error { return Save(tx, key, value) })
}

// LoadAll decodes the values under prefix, by the rest of their keys.
func LoadAll[T any](s Store, prefix string) (map[string]T, error) {
	all := map[string]T{}
	return all, s.Scan(prefix, func(key string, raw []byte) error {
		var value T
		err := decode(key, raw, &value)
		all[key[len(prefix):]] = value
		return err
	})
}

func decode(key string, raw []byte, value any) error {
	if err := json.Unmarshal(raw, value); err != nil {
		return fmt.Errorf("the stored record %q is damaged: %w", key, err)
	}
	return nil
}
