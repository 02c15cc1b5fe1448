package server

import (
	"errors"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/store/boltstore"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func localConfig(t *testing.T) Config {
	return Config{
		Key:     identity.GenerateKey(),
		Address: AddressConfig{Listen: "127.0.0.1:0", Domain: "localhost"},
		Store:   StoreConfig{Path: filepath.Join(t.TempDir(), "relay.db")},
	}
}

func TestAnInvalidConfigCreatesNothing(t *testing.T) {
	config := localConfig(t)
	config.Address.Domain = "relay.test"
	if _, err := New(config); !errors.Is(err, ErrNoAccessRule) {
		t.Errorf("got %v", err)
	}
	if _, err := os.Stat(config.Store.Path); err == nil {
		t.Error("the store was created")
	}
}

func TestHealthReportsAStoreThatWasCutWhileRunning(t *testing.T) {
	config := localConfig(t)
	s, err := New(config)
	check(t, err)
	stopped := make(chan error)
	go func() { stopped <- s.Run(t.Context()) }()
	t.Cleanup(func() { check(t, <-stopped) })
	health := func() string {
		resp, err := http.Get("http://" + s.listener.Addr().String() + "/health")
		check(t, err)
		defer resp.Body.Close()
		body, err := io.ReadAll(resp.Body)
		check(t, err)
		return string(body)
	}
	if got := health(); !strings.Contains(got, `"healthy"`) {
		t.Fatalf("at the start: %s", got)
	}
	check(t, os.Truncate(config.Store.Path, 2*int64(os.Getpagesize())))
	eventually(t, "/health names the store", func() bool { return strings.Contains(health(), `"problems":["store"]`) })
}

func TestRevocationsArePrunedAtTheStart(t *testing.T) {
	config := localConfig(t)
	name := "revoked/" + config.Key.Address().String()
	withFile := func(use func(*boltstore.File) error) {
		file, err := boltstore.Open(config.Store.Path)
		check(t, err)
		check(t, errors.Join(use(file), file.Close()))
	}
	withFile(func(file *boltstore.File) error {
		return store.Set(t.Context(), file, name, map[string]any{"version": 1, "all": time.Now().AddDate(-1, 0, 0)})
	})
	var left map[string]any
	eventually(t, "a start prunes the revocation", func() bool {
		s, err := New(config)
		check(t, err)
		s.Close()
		withFile(func(file *boltstore.File) (err error) {
			left, _, err = store.Load[map[string]any](file, name)
			return err
		})
		return left["all"] == nil
	})
}
