package keystore

import (
	"errors"
	"os"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"heavymeta.art/hvym/internal/identity"
)

const relay = "wss://relay.example:443"

func TestFirstRunsAtOnceShareOneKey(t *testing.T) {
	dir := t.TempDir()
	addresses := make([]identity.Address, 16)
	var creators atomic.Int32
	var runs sync.WaitGroup
	for i := range addresses {
		runs.Go(func() {
			entry, created, err := New(dir).OpenOrCreate("default", nil)
			if err != nil {
				t.Error(err)
			}
			if created {
				creators.Add(1)
			}
			if addresses[i], err = entry.Address(); err != nil {
				t.Error(err)
			}
		})
	}
	runs.Wait()
	for _, address := range addresses {
		if address != addresses[0] {
			t.Errorf("got both %v and %v", address, addresses[0])
		}
	}
	if creators.Load() != 1 {
		t.Errorf("%d runs created the key, want 1", creators.Load())
	}
	info, err := os.Stat(New(dir).Path("default"))
	if err != nil || runtime.GOOS != "windows" && info.Mode().Perm() != 0o600 {
		t.Errorf("got %v (%v), want mode 0600", info, err)
	}
}

func TestDamagedKeyIsNotReplaced(t *testing.T) {
	store := New(t.TempDir())
	if err := createPrivate(store.Path("default"), nil); err != nil {
		t.Fatal(err)
	}
	entry, created, _ := store.OpenOrCreate("default", nil)
	if _, err := entry.Key(nil); err == nil || created {
		t.Errorf("created = %v, err = %v; want an error", created, err)
	}
}

func TestBadNames(t *testing.T) {
	store := New(t.TempDir())
	for _, name := range []string{"", "..", "../a", "a/b", `a\b`, ".a", "-a", "a b", "é", strings.Repeat("a", 41)} {
		if store.Add(name, identity.GenerateKey()) == nil {
			t.Errorf("%q was accepted", name)
		}
	}
}

func TestFirstPinStandsUntilForgotten(t *testing.T) {
	store := New(t.TempDir())
	first, second := identity.GenerateKey().Address(), identity.GenerateKey().Address()
	if err := errors.Join(store.SetPin(relay, first), store.SetPin(relay, first)); err != nil {
		t.Fatal(err)
	}
	if err := store.SetPin(relay, second); !errors.Is(err, ErrPinChanged) {
		t.Errorf("got %v, want ErrPinChanged", err)
	}
	if got, found, err := store.Pin(relay); got != first || !found || err != nil {
		t.Errorf("Pin = %v, %v, %v; want %v", got, found, err, first)
	}
	if _, found, err := store.Pin("wss://relay.example:444"); found || err != nil {
		t.Errorf("another relay: found = %v, err = %v", found, err)
	}
	for _, want := range []bool{true, false} {
		if got, err := store.Forget(relay); got != want || err != nil {
			t.Errorf("Forget = %v, %v; want %v", got, err, want)
		}
	}
	if err := store.SetPin(relay, second); err != nil {
		t.Error(err)
	}
}

func TestUnreadablePinIsNotAFirstVisit(t *testing.T) {
	for content, forgettable := range map[string]bool{"": true, "address = ": true, "version = 2": false,
		"address = '" + identity.GenerateKey().Address().String() + "'\n" + strings.Repeat("a.", 20_000) + "a = 1": true} {
		store := New(t.TempDir())
		if err := createPrivate(store.pinPath(relay), []byte(content)); err != nil {
			t.Fatal(err)
		}
		if _, _, err := store.Pin(relay); err == nil {
			t.Errorf("%q was read as a pin, or as none", content)
		}
		if forgot, _ := store.Forget(relay); forgot != forgettable {
			t.Errorf("%q: Forget = %v, want %v", content, forgot, forgettable)
		}
	}
}
