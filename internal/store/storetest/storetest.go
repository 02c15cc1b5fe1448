// Package storetest holds what every store.Store must pass, and makes stores for other tests.
package storetest

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/store/boltstore"
)

// File returns an empty store that lasts as long as the test.
func File(t testing.TB) *boltstore.File {
	t.Helper()
	f, err := boltstore.Open(filepath.Join(t.TempDir(), "relay.db"))
	check(t, err)
	t.Cleanup(func() { _ = f.Close() })
	return f
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Run tests the stores that open returns, each of them empty.
func Run(t *testing.T, open func(*testing.T) store.Store) {
	for name, test := range map[string]func(*testing.T, store.Store){
		"values": values, "rollback": rollback, "scan": scan, "races": races, "watch": watch,
	} {
		t.Run(name, func(t *testing.T) { test(t, open(t)) })
	}
}

func want(t *testing.T, r store.Reader, key string, value []byte) {
	t.Helper()
	got, err := r.Get(key)
	if err != nil || !slices.Equal(got, value) || (got == nil) != (value == nil) {
		t.Errorf("%q is %#v (%v), want %#v", key, got, err, value)
	}
}

func values(t *testing.T, s store.Store) {
	binary := []byte("\x00\xff\r\n")
	want(t, s, "a", nil)
	check(t, s.Update(t.Context(), func(tx store.Tx) error {
		err := errors.Join(tx.Put("a", binary), tx.Put("empty", nil), tx.Put("b", binary), tx.Delete("b"), tx.Delete("never"))
		want(t, tx, "a", binary)
		want(t, tx, "b", nil)
		return err
	}))
	want(t, s, "a", binary)
	want(t, s, "empty", []byte{})
	want(t, s, "b", nil)
	check(t, s.Update(t.Context(), func(tx store.Tx) error { return tx.Delete("a") }))
	want(t, s, "a", nil)
}

func rollback(t *testing.T, s store.Store) {
	refusal := errors.New("no")
	err := s.Update(t.Context(), func(tx store.Tx) error { return errors.Join(tx.Put("a", []byte("1")), refusal) })
	if !errors.Is(err, refusal) {
		t.Errorf("the update returned %v", err)
	}
	want(t, s, "a", nil)
}

func scan(t *testing.T, s store.Store) {
	for _, key := range []string{"b/2", "a/1", "b/1", "b", "c/1"} {
		check(t, store.Set(t.Context(), s, key, 0))
	}
	var keys []string
	check(t, s.Scan("b/", func(key string, _ []byte) error {
		keys = append(keys, key)
		return nil
	}))
	if !slices.Equal(keys, []string{"b/1", "b/2"}) {
		t.Errorf("scanned %q", keys)
	}
}

func races(t *testing.T, s store.Store) {
	const writers = 50
	var group sync.WaitGroup
	for range writers {
		group.Go(func() {
			err := s.Update(t.Context(), func(tx store.Tx) error {
				n, _, err := store.Load[int](tx, "count")
				return errors.Join(err, store.Save(tx, "count", n+1))
			})
			if err != nil {
				t.Error(err)
			}
		})
	}
	group.Wait()
	want(t, s, "count", fmt.Append(nil, writers))
}

func watch(t *testing.T, s store.Store) {
	seen := make(chan []byte, 8)
	s.Watch("ban/", func() {
		value, _ := s.Get("ban/a")
		seen <- value
	})
	check(t, store.Set(t.Context(), s, "other", 0))
	check(t, store.Set(t.Context(), s, "ban/a", 1))
	if value := <-seen; string(value) != "1" {
		t.Errorf("the watcher first saw %q", value)
	}
}
