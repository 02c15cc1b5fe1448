package redisstore_test

import (
	"context"
	"errors"
	"flag"
	"log/slog"
	"maps"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/store/boltstore"
	"heavymeta.art/hvym/internal/store/redisstore"
	"heavymeta.art/hvym/internal/store/redisstore/redistest"
	"heavymeta.art/hvym/internal/store/storetest"
)

func TestMain(m *testing.M) {
	_ = flag.Set("test.parallel", "8") // most tests wait for Redis, not for a core
	m.Run()
}

var quiet = slog.New(slog.DiscardHandler)

// A member is a relay's store, whose copy outlasts Close.
type member struct {
	*redisstore.Store
	t      *testing.T
	server *redistest.Server
	reach  redisstore.Server
	file   *disk
	log    logBook
}

// A disk is a copy's file, which refuses writes while it is full.
type disk struct {
	*boltstore.File
	full atomic.Bool
}

func (d *disk) Update(ctx context.Context, change func(store.Tx) error) error {
	if d.full.Load() {
		return syscall.ENOSPC
	}
	return d.File.Update(ctx, change)
}

type logBook struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *logBook) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *logBook) count(part string) int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return strings.Count(b.text.String(), part)
}

// found starts a Redis with an empty fleet that has no need to settle.
func found(t *testing.T) *redistest.Server {
	t.Parallel()
	server := redistest.Start(t)
	check(t, redisstore.Import(t.Context(), server.Client(), storetest.File(t).Scan))
	return server
}

func join(t *testing.T, server *redistest.Server) *member {
	t.Helper()
	m := connect(t, redisstore.Server{Address: server.Address})
	m.server = server
	return m
}

func connect(t *testing.T, reach redisstore.Server) *member {
	t.Helper()
	m := &member{t: t, reach: reach, file: &disk{File: storetest.File(t)}}
	m.start()
	return m
}

func clientOf(t *testing.T, s redisstore.Server) *redis.Client {
	client := s.Client()
	t.Cleanup(func() { _ = client.Close() })
	return client
}

func checkServer(t *testing.T, s redisstore.Server) error {
	return s.Check(t.Context(), clientOf(t, s))
}

func (m *member) awaitLog(part string) {
	m.t.Helper()
	eventually(m.t, func() bool { return m.log.count(part) > 0 })
}

func (m *member) start() {
	m.t.Helper()
	s, err := redisstore.Open(m.t.Context(), clientOf(m.t, m.reach), m.file, slog.New(slog.NewTextHandler(&m.log, nil)))
	check(m.t, err)
	m.t.Cleanup(func() { _ = s.Close() })
	m.Store = s
}

func (m *member) stop() { check(m.t, m.Close()) }

func (m *member) set(key string, value int) {
	m.t.Helper()
	check(m.t, store.Set(m.t.Context(), m, key, value))
}

func (m *member) has(want map[string]int) bool {
	got, err := store.LoadAll[int](m, "")
	return err == nil && maps.Equal(got, want)
}

// await waits until the member is ready, with exactly these values.
func (m *member) await(want map[string]int) {
	m.t.Helper()
	eventually(m.t, func() bool { return m.Ready() == nil && m.has(want) })
}

func eventually(t *testing.T, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(20 * time.Second); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("it never came true")
		}
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	wantError(t, err, nil)
}

func wantError(t *testing.T, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got the error %v, want %v", err, want)
	}
}
