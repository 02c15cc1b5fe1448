package boltstore_test

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"runtime"
	"testing"

	bolt "go.etcd.io/bbolt"

	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/store/boltstore"
)

func TestAnErasedFileIsRefused(t *testing.T) {
	path := newPath(t)
	save(t, path, "ban")
	whole := read(t, path)
	for _, erased := range [][]byte{nil, make([]byte, 100), make([]byte, len(whole))} {
		write(t, path, erased)
		wantRefusal(t, path, boltstore.ErrDamaged)
	}
	write(t, path, whole)
	wantRecords(t, path, records{"ban": "1"})
}

func TestAFileCanBeMovedAwayAndRestored(t *testing.T) {
	path := newPath(t)
	save(t, path, "first")
	backup := read(t, path)
	save(t, path, "second")

	write(t, path, backup)
	wantRecords(t, path, records{"first": "1"}, boltstore.ErrOlder)
	wantRecords(t, path, records{"first": "1"})

	check(t, os.Remove(path))
	wantRecords(t, path, records{}, boltstore.ErrMissing)
	wantRecords(t, path, records{})

	write(t, path, backup)
	wantRecords(t, path, records{"first": "1"})
}

// lastCommit makes two changes, and returns the file and its receipt before the second, and that one's meta page.
func lastCommit(t *testing.T, path string) (before, receipt []byte, metaPage int) {
	save(t, path, "first")
	before, receipt = read(t, path), read(t, boltstore.ReceiptPath(path))
	save(t, path, "second")
	if bytes.Equal(before[:pageSize], read(t, path)[:pageSize]) {
		metaPage = pageSize
	}
	return before, receipt, metaPage
}

func TestADamagedMetaPage(t *testing.T) {
	path := newPath(t)
	_, _, newest := lastCommit(t, path)
	whole := read(t, path)
	without := func(page int) []byte {
		b := bytes.Clone(whole)
		clear(b[page:][:pageSize])
		return b
	}
	write(t, path, without(newest))
	wantRefusal(t, path, boltstore.ErrLastChangeLost)
	check(t, os.Remove(boltstore.ReceiptPath(path)))
	wantRecords(t, path, records{"first": "1"}, boltstore.ErrInterrupted)
	wantRecords(t, path, records{"first": "1"})

	check(t, os.Remove(boltstore.ReceiptPath(path)))
	write(t, path, without(pageSize-newest))
	wantRecords(t, path, records{"first": "1", "second": "1"}, boltstore.ErrInterrupted)
}

func TestAReceiptThatAnEditorSavedAsUTF16(t *testing.T) {
	path := newPath(t)
	_, _, newest := lastCommit(t, path)
	whole, resaved := read(t, path), []byte{0xFF, 0xFE}
	for _, b := range read(t, boltstore.ReceiptPath(path)) {
		resaved = append(resaved, b, 0)
	}
	write(t, boltstore.ReceiptPath(path), resaved)
	damaged := bytes.Clone(whole)
	clear(damaged[newest:][:pageSize])
	write(t, path, damaged)
	wantRefusal(t, path, boltstore.ErrLastChangeLost)

	write(t, path, whole)
	save(t, path, "third")
	if receipt := read(t, boltstore.ReceiptPath(path)); bytes.IndexByte(receipt, 0) >= 0 {
		t.Errorf("the new receipt ends with a part of the old: %q", receipt)
	}
}

// A commit writes its data, then its meta page, then the receipt.
func TestACrashAtAnyPointOfACommit(t *testing.T) {
	path := newPath(t)
	before, receipt, newest := lastCommit(t, path)
	after := read(t, path)
	for written, c := range map[int]struct {
		want     records
		warnings []error
	}{
		0:        {records{"first": "1"}, nil},
		68:       {records{"first": "1"}, []error{boltstore.ErrInterrupted}},
		pageSize: {records{"first": "1", "second": "1"}, nil},
	} {
		crashed := bytes.Clone(after)
		copy(crashed[newest+written:newest+pageSize], before[newest+written:])
		write(t, path, crashed)
		write(t, boltstore.ReceiptPath(path), receipt)
		wantRecords(t, path, c.want, c.warnings...)
	}
}

func TestAFirstStartThatWasCutShort(t *testing.T) {
	path := newPath(t)
	db, err := bolt.Open(path, 0o600, nil)
	check(t, err)
	check(t, db.Close())
	fresh := read(t, path)
	for _, left := range [][]byte{nil, fresh[:512], fresh[:pageSize], fresh[:3*pageSize], fresh, make([]byte, len(fresh)), append(fresh, make([]byte, len(fresh))...)} {
		path := newPath(t)
		write(t, path, left)
		wantRecords(t, path, records{}, boltstore.ErrBlank)
		wantRecords(t, path, records{})
	}
}

func TestTheFirstReleaseAndThisOneTakeTurns(t *testing.T) {
	path := newPath(t)
	saveAsReleased(t, path, records{"a": "1"})
	save(t, path, "b")
	saveAsReleased(t, path, records{"c": "unmistakable"})
	wantRecords(t, path, records{"a": "1", "b": "1", "c": "unmistakable"})

	write(t, path, bytes.ReplaceAll(read(t, path), []byte("unmistakable"), []byte("unmistakablE")))
	wantRefusal(t, path, boltstore.ErrDamaged)
}

func TestADamagedChecksumDoesNotPassForNone(t *testing.T) {
	path := newPath(t)
	save(t, path, "ban")
	whole := read(t, path)
	for at := range len("checksum") + 24 {
		spoiled := bytes.Clone(whole)
		for from := 0; bytes.Contains(whole[from:], []byte("checksum")); from++ {
			from += bytes.Index(whole[from:], []byte("checksum"))
			spoiled[from+at] ^= 1
		}
		write(t, path, spoiled)
		wantRefusal(t, path, boltstore.ErrDamaged)
	}
}

func TestReceipts(t *testing.T) {
	path := newPath(t)
	receipt := boltstore.ReceiptPath(path)
	save(t, path, "ban")
	for _, spoiled := range []string{"", "\x00\x00", `{"version":1,"transaction":99,"checksum":"x"}`, fmt.Sprintf("%0999d", 1)} {
		write(t, receipt, []byte(spoiled))
		wantRecords(t, path, records{"ban": "1"})
	}
	write(t, receipt, []byte(`{"version":2}`))
	wantRefusal(t, path, boltstore.ErrNewer)

	check(t, errors.Join(os.Remove(receipt), os.Mkdir(receipt, 0o700)))
	check(t, store.Set(t.Context(), open(t, path, boltstore.ErrNoReceipt), "name", 1))
}

func TestDamageWhileOpen(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows does not let a mapped file be cut or removed")
	}
	for name, spoil := range map[string]func(path string, older []byte) error{
		"emptied":     func(path string, _ []byte) error { return os.Truncate(path, 0) },
		"cut":         func(path string, _ []byte) error { return os.Truncate(path, int64(2*pageSize)) },
		"zeroed":      func(path string, older []byte) error { return os.WriteFile(path, make([]byte, len(older)), 0o600) },
		"overwritten": func(path string, older []byte) error { return os.WriteFile(path, older, 0o600) },
		"removed":     func(path string, _ []byte) error { return os.Remove(path) },
		"replaced": func(path string, older []byte) error {
			return errors.Join(os.Remove(path), os.WriteFile(path, older, 0o600))
		},
	} {
		t.Run(name, func(t *testing.T) {
			path := newPath(t)
			f := open(t, path)
			older := read(t, path)
			check(t, errors.Join(store.Set(t.Context(), f, "ban", 1), f.Check(), spoil(path, older)))
			_, _ = f.Get("ban") // must return, whatever it finds
			for _, err := range []error{store.Set(t.Context(), f, "name", 1), f.Check()} {
				if !errors.Is(err, store.ErrUnavailable) {
					t.Errorf("got %v", err)
				}
			}
			if value, err := f.Get("ban"); err == nil && value == nil {
				t.Error("the ban is forgotten")
			}
			check(t, f.Close())
		})
	}
}

func BenchmarkFileOf100000Records(b *testing.B) {
	path := newPath(b)
	f := open(b, path)
	check(b, f.Update(b.Context(), func(tx store.Tx) (err error) {
		for i := range 100_000 {
			err = errors.Join(err, tx.Put(fmt.Sprintf("name/%056d", i), make([]byte, 150)))
		}
		return err
	}))
	b.Run("change", func(b *testing.B) {
		for i := 0; b.Loop(); i++ {
			check(b, store.Set(b.Context(), f, fmt.Sprintf("name/%056d", i*7919%100_000), i))
		}
	})
	b.Run("read", func(b *testing.B) {
		for key := fmt.Sprintf("name/%056d", 5); b.Loop(); {
			if value, _ := f.Get(key); value == nil {
				b.Fatal("no record")
			}
		}
	})
	check(b, f.Close())
	b.Run("open", func(b *testing.B) {
		for b.Loop() {
			check(b, open(b, path).Close())
		}
	})
}
