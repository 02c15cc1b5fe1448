package boltstore_test

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	bolt "go.etcd.io/bbolt"

	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/store/boltstore"
	"heavymeta.art/hvym/internal/store/storetest"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestFile(t *testing.T) {
	storetest.Run(t, func(t *testing.T) store.Store { return storetest.File(t) })
}

func TestAFileThatIsRefusedStaysUntouched(t *testing.T) {
	rewrite := func(change func([]byte) []byte) func(*testing.T, string) {
		return func(t *testing.T, path string) {
			content, err := os.ReadFile(path)
			check(t, err)
			check(t, os.WriteFile(path, change(content), 0o600))
		}
	}
	metaPages := 2 * os.Getpagesize()
	cases := map[string]struct {
		spoil func(*testing.T, string)
		want  error
	}{
		"text": {rewrite(func([]byte) []byte { return []byte("hello") }), boltstore.ErrDamaged},
		"cut":  {rewrite(func(b []byte) []byte { return b[:2*metaPages] }), boltstore.ErrDamaged},
		"overwritten": {rewrite(func(b []byte) []byte {
			return append(b[:metaPages], bytes.Repeat([]byte{0xa5}, len(b)-metaPages)...)
		}), boltstore.ErrDamaged},
		"newer": {func(t *testing.T, path string) {
			db, err := bolt.Open(path, 0, nil)
			check(t, err)
			check(t, db.Update(func(tx *bolt.Tx) error { return tx.Bucket([]byte("meta")).Put([]byte("version"), []byte("2")) }))
			check(t, db.Close())
		}, boltstore.ErrNewer},
	}
	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "relay.db")
			f, err := boltstore.Open(path)
			check(t, err)
			check(t, f.Update(t.Context(), func(tx store.Tx) (err error) {
				for i := range 2000 {
					err = errors.Join(err, store.Save(tx, fmt.Sprint("key/", i), i))
				}
				return err
			}))
			check(t, f.Close())
			c.spoil(t, path)
			before, _ := os.ReadFile(path)
			if _, err := boltstore.Open(path); !errors.Is(err, c.want) {
				t.Errorf("opening gave %v, want %v", err, c.want)
			}
			if after, _ := os.ReadFile(path); !bytes.Equal(before, after) {
				t.Error("the file was changed")
			}
		})
	}
}
