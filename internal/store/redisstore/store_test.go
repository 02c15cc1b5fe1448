package redisstore_test

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/store/boltstore"
	"heavymeta.art/hvym/internal/store/redisstore"
	"heavymeta.art/hvym/internal/store/redisstore/redistest"
	"heavymeta.art/hvym/internal/store/storetest"
)

func TestStore(t *testing.T) {
	t.Parallel()
	storetest.Run(t, func(t *testing.T) store.Store { return join(t, found(t)) })
}

func TestRacesBetweenRelays(t *testing.T) {
	server := found(t)
	members := []*member{join(t, server), join(t, server), join(t, server)}
	taken := errors.New("taken")
	var winners atomic.Int32
	var group sync.WaitGroup
	for i := range 60 {
		group.Go(func() {
			claim := members[i%3].Update(t.Context(), func(tx store.Tx) error {
				if owner, _ := tx.Get("name"); owner != nil {
					return taken
				}
				return store.Save(tx, "name", 1)
			})
			count := members[i%3].Update(t.Context(), func(tx store.Tx) error {
				n, _, err := store.Load[int](tx, "count")
				return errors.Join(err, store.Save(tx, "count", n+1))
			})
			if claim == nil {
				winners.Add(1)
			}
			if count != nil || (claim != nil && !errors.Is(claim, taken)) {
				t.Error(claim, count)
			}
		})
	}
	if group.Wait(); winners.Load() != 1 {
		t.Errorf("%d claims won", winners.Load())
	}
	for _, m := range members {
		m.await(map[string]int{"name": 1, "count": 60})
	}
}

func TestWatchHearsOtherRelays(t *testing.T) {
	server := found(t)
	a, b := join(t, server), join(t, server)
	var heard atomic.Bool
	b.Watch("ban/", func() { heard.Store(b.has(map[string]int{"ban/a": 1})) })
	a.set("ban/a", 1)
	eventually(t, heard.Load)
}

func TestFollowerFallsBehind(t *testing.T) {
	for name, kept := range map[string]int64{"within the stream": 1000, "beyond it": 5} {
		t.Run(name, func(t *testing.T) {
			server := found(t)
			a, b := join(t, server), join(t, server)
			b.set("gone", 1)
			b.stop()
			check(t, a.Update(t.Context(), func(tx store.Tx) error { return tx.Delete("gone") }))
			want := map[string]int{}
			for i := range 150 {
				want[fmt.Sprint(i)] = i
				a.set(fmt.Sprint(i), i)
			}
			check(t, server.Client().XTrimMaxLen(t.Context(), "hvym:store:log", kept).Err())
			if b.start(); !b.has(want) {
				t.Error("Open returned before the copy had caught up")
			}
		})
	}
}

func TestRefusesWhatNoCopyCouldTake(t *testing.T) {
	m := join(t, found(t))
	for key, size := range map[string]int{"": 1, "!position": 1, strings.Repeat("k", 40000): 1, "large": 16 << 20} {
		if m.Update(t.Context(), func(tx store.Tx) error { return tx.Put(key, make([]byte, size)) }) == nil {
			t.Errorf("%.20q was stored", key)
		}
	}
	m.set("a", 1)
	m.await(map[string]int{"a": 1})
}

func TestRefusesAnotherFleetAndANewerFormat(t *testing.T) {
	server, other := found(t), redistest.Start(t)
	m := join(t, server)
	m.set("mine", 1)
	m.stop()
	check(t, redisstore.Import(t.Context(), other.Client(), storetest.File(t).Scan))
	_, err := redisstore.Open(t.Context(), other.Client(), m.file, quiet)
	wantError(t, err, redisstore.ErrOtherFleet)
	join(t, other).await(nil)

	const newer = `{"version":99}`
	check(t, server.Client().HSet(t.Context(), "hvym:store:state", "!era", newer).Err())
	_, err = redisstore.Open(t.Context(), server.Client(), m.file, quiet)
	wantError(t, err, boltstore.ErrNewer)
	if server.Client().HGet(t.Context(), "hvym:store:state", "!era").Val() != newer || !m.has(map[string]int{"mine": 1}) {
		t.Error("a refusal changed something")
	}
}

func TestImport(t *testing.T) {
	t.Parallel()
	server, file, want := redistest.Start(t), storetest.File(t), map[string]int{}
	check(t, file.Update(t.Context(), func(tx store.Tx) (err error) {
		for i := range 10000 { // more than Lua unpacks at once
			want[fmt.Sprint(i)] = i
			err = errors.Join(err, store.Save(tx, fmt.Sprint(i), i))
		}
		return err
	}))
	check(t, redisstore.Import(t.Context(), server.Client(), file.Scan))
	wantError(t, redisstore.Import(t.Context(), server.Client(), storetest.File(t).Scan), redisstore.ErrNotEmpty)
	join(t, server).await(want)
}
