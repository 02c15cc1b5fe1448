package keystore

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/identity/keyfile"
)

func passphrase() (string, error) { return "open sesame", nil }

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T, store *Store) Entry {
	t.Helper()
	entry, err := store.Open("a")
	check(t, err)
	return entry
}

func TestProtectAndUnprotect(t *testing.T) {
	const words = "illness spike retreat truth genius clock brain pass fit cave bargain toe"
	original := []byte("seed_phrase = '" + words + "'\n")
	store := New(t.TempDir())
	check(t, createPrivate(store.Path("a"), original))
	crash := func() { check(t, createPrivate(filepath.Join(store.dir, "keys", ".tmp-1"), original)) }
	wantNoPlainCopy := func() {
		t.Helper()
		check(t, filepath.WalkDir(store.dir, func(path string, _ fs.DirEntry, err error) error {
			if content, _ := os.ReadFile(path); strings.Contains(string(content), words) {
				t.Errorf("%s is not encrypted", path)
			}
			return err
		}))
	}

	crash() // while the key was first stored
	address, err := open(t, store).Protect(nil, passphrase)
	check(t, err)
	wantNoPlainCopy()
	entry := open(t, store)
	if shown, err := entry.Address(); shown != address || err != nil {
		t.Errorf("got %v (%v), want %v", shown, err, address)
	}

	crash() // during Unprotect
	check(t, store.recordAddress(entry.File, identity.GenerateKey().Address()))
	if key, err := entry.Key(passphrase); err == nil || !key.IsZero() || !strings.Contains(err.Error(), address.String()) {
		t.Errorf("a changed address gave %v", err)
	}
	wantNoPlainCopy()

	store.forgetAddress(entry.File)
	if _, err := entry.Address(); !errors.Is(err, keyfile.ErrPassphraseNeeded) {
		t.Errorf("with no address on record: %v", err)
	}
	_, err = entry.Unprotect(passphrase)
	check(t, err)
	if got := open(t, store).File.Bytes(); string(got) != string(original) {
		t.Errorf("the file came back as %q", got)
	}
}

func TestProtectKeepsAKeyThatTookTheNameMeanwhile(t *testing.T) {
	store, newer := New(t.TempDir()), identity.GenerateKey()
	check(t, store.Add("a", identity.GenerateKey()))
	_, err := open(t, store).Protect(nil, func() (string, error) {
		return "open sesame", errors.Join(store.Remove("a"), store.Add("a", newer))
	})
	if address, _ := open(t, store).Address(); err == nil || address != newer.Address() {
		t.Errorf("got %v (%v), want %v and an error", address, err, newer.Address())
	}
}

func TestRemoveDeletesTheCopyThatACrashLeft(t *testing.T) {
	store, key := New(t.TempDir()), identity.GenerateKey()
	check(t, store.AddProtected("a", key, passphrase))
	own, other := filepath.Join(store.dir, "keys", ".tmp-1"), filepath.Join(store.dir, "keys", ".tmp-2")
	check(t, createPrivate(own, keyfile.New(key).Bytes()))
	check(t, createPrivate(other, keyfile.New(identity.GenerateKey()).Bytes()))
	check(t, store.Remove("a"))
	if _, err := os.Stat(own); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("the unencrypted copy is still there (%v)", err)
	}
	if _, err := os.Stat(other); err != nil {
		t.Errorf("another key's file is gone: %v", err)
	}
}
