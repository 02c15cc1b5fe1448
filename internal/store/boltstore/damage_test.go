package boltstore_test

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	bolt "go.etcd.io/bbolt"

	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/store/boltstore"
)

var rounds = flag.Int("rounds", 300, "how many damaged files each property test tries")

var pageSize = os.Getpagesize()

type records map[string]string

func newPath(t testing.TB) string { return filepath.Join(t.TempDir(), "relay.db") }

func read(t testing.TB, path string) []byte {
	t.Helper()
	content, err := os.ReadFile(path)
	check(t, err)
	return content
}

func write(t testing.TB, path string, content []byte) {
	t.Helper()
	check(t, os.WriteFile(path, content, 0o600))
}

// open expects exactly these warnings.
func open(t testing.TB, path string, warnings ...error) *boltstore.File {
	t.Helper()
	f, err := boltstore.Open(path)
	check(t, err)
	t.Cleanup(func() { _ = f.Close() })
	if !slices.EqualFunc(f.Warnings(), warnings, errors.Is) {
		t.Fatalf("the warnings are %v, want %v", f.Warnings(), warnings)
	}
	return f
}

func contents(t testing.TB, f *boltstore.File) records {
	t.Helper()
	all := records{}
	check(t, f.Scan("", func(key string, value []byte) error {
		all[key] = string(value)
		if got, err := f.Get(key); err != nil || !bytes.Equal(got, value) {
			return fmt.Errorf("%q is listed, but Get gives %q (%w)", key, got, err)
		}
		return nil
	}))
	return all
}

// wantRecords opens and closes the file.
func wantRecords(t testing.TB, path string, want records, warnings ...error) {
	t.Helper()
	f := open(t, path, warnings...)
	if got := contents(t, f); !maps.Equal(got, want) {
		t.Fatalf("the store has %d records, which are not the %d expected", len(got), len(want))
	}
	check(t, f.Close())
}

func wantRefusal(t *testing.T, path string, want error) {
	t.Helper()
	before := read(t, path)
	receipt, _ := os.ReadFile(boltstore.ReceiptPath(path))
	if _, err := boltstore.Open(path); !errors.Is(err, want) {
		t.Fatalf("opening gave %v, want %v", err, want)
	}
	if after, _ := os.ReadFile(boltstore.ReceiptPath(path)); !bytes.Equal(before, read(t, path)) || !bytes.Equal(receipt, after) {
		t.Fatal("a refused store was changed")
	}
}

// save opens the file, makes one change for each key, and closes it.
func save(t *testing.T, path string, keys ...string) {
	t.Helper()
	f := open(t, path)
	for _, key := range keys {
		check(t, store.Set(t.Context(), f, key, 1))
	}
	check(t, f.Close())
}

// saveAsReleased makes the transactions of the first release, which keeps no checksum or receipt.
func saveAsReleased(t *testing.T, path string, all records) {
	t.Helper()
	db, err := bolt.Open(path, 0o600, nil)
	check(t, err)
	check(t, db.Update(func(tx *bolt.Tx) error {
		meta, err := tx.CreateBucketIfNotExists([]byte("meta"))
		check(t, err)
		_, err = tx.CreateBucketIfNotExists([]byte("state"))
		return errors.Join(err, meta.Put([]byte("version"), []byte("1")))
	}))
	check(t, db.Update(func(tx *bolt.Tx) (err error) {
		for _, key := range slices.Sorted(maps.Keys(all)) {
			err = errors.Join(err, tx.Bucket([]byte("state")).Put([]byte(key), []byte(all[key])))
		}
		return err
	}))
	check(t, db.Close())
}

// changeAtRandom makes one update of up to n writes, and mirrors it in all.
func changeAtRandom(t *testing.T, random *rand.Rand, f *boltstore.File, all records, n int) {
	t.Helper()
	deletions := random.Float64()
	check(t, f.Update(t.Context(), func(tx store.Tx) (err error) {
		first := random.IntN(n)
		for i := range 1 + random.IntN(n) {
			// Long keys make a deep tree of few records.
			key := fmt.Sprintf("name/%04d/%s", (first+i)%n, strings.Repeat("k", (first+i)%n%4*100))
			if random.Float64() < deletions*deletions {
				delete(all, key)
				err = errors.Join(err, tx.Delete(key))
				continue
			}
			all[key] = strings.Repeat("v", random.IntN(60))
			if random.IntN(50) == 0 {
				all[key] = strings.Repeat("w", random.IntN(3*pageSize))
			}
			err = errors.Join(err, tx.Put(key, []byte(all[key])))
		}
		return err
	}))
}

func TestAHealthyFileIsNeverRefused(t *testing.T) {
	t.Parallel()
	for seed, size := range []int{3, 40, 600, 2000} {
		random, path, all := rand.New(rand.NewPCG(uint64(seed), 0)), newPath(t), records{}
		for round := range 25 {
			f := open(t, path)
			changeAtRandom(t, random, f, all, size)
			check(t, f.Update(t.Context(), func(tx store.Tx) (err error) {
				for key := range all {
					if round%10 == 9 {
						delete(all, key)
						err = errors.Join(err, tx.Delete(key))
					}
				}
				return err
			}))
			if f.Update(t.Context(), func(tx store.Tx) error { return errors.Join(tx.Put("undone", nil), errors.ErrUnsupported) }) == nil {
				t.Fatal("a refused update succeeded")
			}
			check(t, f.Update(t.Context(), func(tx store.Tx) error {
				if tx.Put("", []byte("no key")) == nil {
					t.Error("an empty key was stored")
				}
				return nil
			}))
			check(t, f.Close())
			wantRecords(t, path, all)
		}
	}
}

// spoil returns content with one kind of damage. Most of it lands where a page has its structure.
func spoil(random *rand.Rand, content, older []byte) ([]byte, string) {
	b, pages := bytes.Clone(content), (len(bytes.TrimRight(content, "\x00"))+pageSize-1)/pageSize
	page := func(n int) []byte { return b[n*pageSize : (n+1)*pageSize] }
	n, flips := random.IntN(pages), 1+random.IntN(2)*random.IntN(8)
	flip := func(in []byte) {
		for range flips {
			in[random.IntN(len(in))] ^= 1 << random.IntN(8)
		}
	}
	switch kind := random.IntN(12); kind {
	case 0:
		size := random.IntN(len(b)) >> random.IntN(4) >> (random.IntN(2) * random.IntN(20))
		return b[:size], fmt.Sprint("cut to ", size)
	case 1:
		return b[:n*pageSize], fmt.Sprint("cut at page ", n)
	case 2:
		clear(b[n*pageSize*random.IntN(2):])
		return b, "zeroed to its end"
	case 3:
		clear(page(n)[random.IntN(2)*512:][:512])
		return b, fmt.Sprint("a zeroed sector in page ", n)
	case 4:
		copy(page(n), page(random.IntN(pages)))
		return b, fmt.Sprint("a misplaced write to page ", n)
	case 5:
		copy(page(n), older[min(n*pageSize, len(older)):])
		return b, fmt.Sprint("a lost write to page ", n)
	case 6:
		flip(page(n % 2)[:80])
		return b, fmt.Sprint("flipped bits in meta page ", n%2)
	default:
		span := []int{16, 64, 256, pageSize / 2, pageSize}[kind-7]
		flip(page(n)[:span])
		return b, fmt.Sprintf("flipped bits in the first %d bytes of page %d", span, n)
	}
}

func TestDamageNeverLosesAChangeInSilence(t *testing.T) {
	t.Parallel()
	for seed, size := range []int{3, 30, 300} {
		t.Run(fmt.Sprint(size, " keys"), func(t *testing.T) {
			random, path, all := rand.New(rand.NewPCG(uint64(seed), 1)), newPath(t), records{}
			f := open(t, path)
			for range 4 {
				changeAtRandom(t, random, f, all, size)
			}
			older := read(t, path)
			all["ban/last"] = "1"
			check(t, errors.Join(store.Set(t.Context(), f, "ban/last", 1), f.Close()))
			whole, receipt, refused := read(t, path), read(t, boltstore.ReceiptPath(path)), 0

			for round := range *rounds {
				spoiled, how := spoil(random, whole, older)
				write(t, path, spoiled)
				write(t, boltstore.ReceiptPath(path), receipt)
				if round%4 == 0 { // as with a backup that is taken to another machine
					check(t, os.Remove(boltstore.ReceiptPath(path)))
				}
				f, err := boltstore.Open(path)
				if err != nil {
					if refused++; !errors.Is(err, boltstore.ErrDamaged) && !errors.Is(err, boltstore.ErrNewer) || !bytes.Equal(spoiled, read(t, path)) {
						t.Fatalf("round %d, %s: the file was changed, or the error is wrong: %v", round, how, err)
					}
					continue
				}
				got := contents(t, f)
				// Without a receipt, nothing tells a whole older file from the newest.
				undetectable := round%4 == 0 && bytes.Equal(spoiled[:2*min(pageSize, len(spoiled)/2)], older[:2*pageSize])
				if !maps.Equal(got, all) && len(f.Warnings()) == 0 && !undetectable {
					t.Fatalf("round %d, %s: records changed in silence", round, how)
				}
				// What opens must also be safe to write to.
				changeAtRandom(t, random, f, got, size)
				check(t, f.Close())
				wantRecords(t, path, got)
			}
			if refused == 0 || refused == *rounds {
				t.Errorf("%d of %d files were refused, so one outcome was not tried", refused, *rounds)
			}
		})
	}
}

// With no checksum, a changed value passes. A broken structure must not, and nothing may crash.
func TestDamageToAFileOfTheFirstRelease(t *testing.T) {
	t.Parallel()
	random, path, all := rand.New(rand.NewPCG(7, 2)), newPath(t), records{}
	for i := range 200 {
		all[fmt.Sprintf("name/%04d/%0200d", i, 0)] = "value"
	}
	saveAsReleased(t, path, all)
	whole := read(t, path)
	for round := range *rounds {
		spoiled, how := spoil(random, whole, nil)
		write(t, path, spoiled)
		check(t, os.RemoveAll(boltstore.ReceiptPath(path)))
		f, err := boltstore.Open(path)
		if err != nil {
			continue
		}
		got := contents(t, f)
		if len(got) != len(all) && len(f.Warnings()) == 0 {
			t.Fatalf("round %d, %s: %d of %d records are left", round, how, len(got), len(all))
		}
		changeAtRandom(t, random, f, got, 200)
		check(t, f.Close())
		wantRecords(t, path, got)
	}
}
