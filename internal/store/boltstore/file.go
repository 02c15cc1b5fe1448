// Package boltstore is the store.Store of a single relay, in one bbolt file. Start at [Open].
//
// It notices damage by the page structure (pages.go), a checksum of the records (checksum.go) and a receipt
// for the last change (receipt.go).
package boltstore

import (
	"bytes"
	"context"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	bolt "go.etcd.io/bbolt"

	"heavymeta.art/hvym/internal/store"
)

// Version is that of the stored format: the keys and records of all features.
const Version = 1

var (
	metaBucket, versionKey = []byte("meta"), []byte("version")
	stateBucket            = []byte("state")
)

// A File is a Store in one bbolt file. [Open] returns one.
type File struct {
	db       *bolt.DB
	path     string
	file     *os.File // bbolt's
	identity fs.FileInfo
	created  bool
	warnings []error

	beginning sync.Mutex
	failure   atomic.Pointer[error] // damage that was met while open

	writing sync.Mutex // held from the start of an update until its receipt is written
	at      revision

	mu       sync.Mutex
	watchers []watcher
}

type watcher struct {
	prefix  string
	changed func()
}

// Warnings lists the signs of lost changes that Open found. The next Open does not repeat them.
func (f *File) Warnings() []error { return f.warnings }

// Created reports whether Open made the file, and found no trace of an earlier one.
func (f *File) Created() bool { return f.created }

// Get implements Reader.
func (f *File) Get(key string) (value []byte, err error) {
	tx, err := f.begin(false)
	if err != nil {
		return nil, err
	}
	defer f.end(tx)
	return f.get(tx, key)
}

func (f *File) get(tx *bolt.Tx, key string) (value []byte, err error) {
	err = f.guard(func() error {
		value = bytes.Clone(tx.Bucket(stateBucket).Get([]byte(key)))
		return nil
	})
	return value, err
}

// Scan implements Store.
func (f *File) Scan(prefix string, visit func(key string, value []byte) error) error {
	tx, err := f.begin(false)
	if err != nil {
		return err
	}
	defer f.end(tx)
	var cursor *bolt.Cursor
	var key string
	var value []byte
	next := func() error {
		var k, v []byte
		if cursor == nil {
			cursor = tx.Bucket(stateBucket).Cursor()
			k, v = cursor.Seek([]byte(prefix))
		} else {
			k, v = cursor.Next()
		}
		key, value = string(k), bytes.Clone(v)
		return nil
	}
	for {
		if err := f.guard(next); err != nil || key == "" || !strings.HasPrefix(key, prefix) {
			return err
		}
		if err := visit(key, value); err != nil {
			return err
		}
	}
}

// Update implements Store.
func (f *File) Update(_ context.Context, change func(store.Tx) error) error {
	keys, err := f.commit(change)
	if err != nil {
		return err
	}
	f.mu.Lock()
	watchers := f.watchers
	f.mu.Unlock()
	for _, w := range watchers {
		if slices.ContainsFunc(keys, func(key string) bool { return strings.HasPrefix(key, w.prefix) }) {
			w.changed()
		}
	}
	return nil
}

// commit returns the keys that change wrote.
func (f *File) commit(change func(store.Tx) error) ([]string, error) {
	f.writing.Lock()
	defer f.writing.Unlock()
	tx, err := f.beginCurrent(true)
	if err != nil {
		return nil, err
	}
	defer f.end(tx)
	writes := &fileTx{file: f, tx: tx}
	if err := change(writes); err != nil || len(writes.keys) == 0 {
		return nil, err
	}
	err = f.guard(func() error {
		// Not f.at: a commit that failed in its last sync has taken effect all the same.
		before, ok := decodeRevision(tx.Bucket(metaBucket).Get(checksumKey))
		if !ok {
			return f.fail("its checksum is damaged")
		}
		at, err := storeChecksum(tx, before.Checksum+writes.added)
		if err == nil {
			err = tx.Commit()
		}
		if err == nil {
			f.at = at
		}
		return unavailable(err)
	})
	if err != nil {
		return nil, err
	}
	_ = writeReceipt(f.path, f.at) // the change is safe without it, and Open warns if it cannot be written
	return writes.keys, nil
}

// Watch implements Store.
func (f *File) Watch(prefix string, changed func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.watchers = append(f.watchers, watcher{prefix, changed})
}

// Ready implements Store. A file is ready unless it has been damaged while open.
func (f *File) Ready() error {
	if err := f.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// Close implements Store.
func (f *File) Close() error {
	f.writing.Lock()
	defer f.writing.Unlock()
	if f.Ready() != nil {
		return f.file.Close() // bbolt would wait for its locks
	}
	return f.db.Close()
}

func unavailable(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%w: %w", store.ErrUnavailable, err)
}

type fileTx struct {
	file  *File
	tx    *bolt.Tx
	keys  []string // that were written
	added uint64   // to the checksum
}

func (t *fileTx) Get(key string) ([]byte, error) { return t.file.get(t.tx, key) }

func (t *fileTx) Put(key string, value []byte) error { return t.set(key, append([]byte{}, value...)) }

func (t *fileTx) Delete(key string) error { return t.set(key, nil) }

// set writes a value, or deletes the key if the value is nil.
func (t *fileTx) set(key string, value []byte) error {
	t.keys = append(t.keys, key)
	return t.file.guard(func() (err error) {
		bucket, key := t.tx.Bucket(stateBucket), []byte(key)
		old := recordHash(key, bucket.Get(key))
		if value == nil {
			err = bucket.Delete(key)
		} else {
			err = bucket.Put(key, value)
		}
		if err == nil {
			t.added += recordHash(key, value) - old
		}
		return err
	})
}
