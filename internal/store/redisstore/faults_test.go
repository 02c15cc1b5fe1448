package redisstore_test

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/store/redisstore"
	"heavymeta.art/hvym/internal/store/storetest"
)

var both = map[string]int{"old": 1, "new": 2}

// staleAndFresh returns two stopped members, of which the first has missed a change.
func staleAndFresh(t *testing.T) (stale, fresh *member) {
	server := found(t)
	stale, fresh = join(t, server), join(t, server)
	stale.set("old", 1)
	stale.stop()
	check(t, server.Client().Save(t.Context()).Err())
	fresh.set("new", 2)
	fresh.stop()
	return stale, fresh
}

func (m *member) flush() { check(m.t, m.server.Client().FlushAll(m.t.Context()).Err()) }

func TestRedisIsDownThenEmpty(t *testing.T) {
	server := found(t)
	m := join(t, server)
	m.set("old", 1)
	server.Stop()
	wantError(t, store.Set(t.Context(), m, "refused", 0), store.ErrUnavailable)
	m.stop()
	m.start()
	m.await(map[string]int{"old": 1})
	if _, err := redisstore.Open(t.Context(), server.Client(), storetest.File(t), quiet); err == nil {
		t.Error("a relay with no copy started")
	}
	server.Restart()
	eventually(t, func() bool { return store.Set(t.Context(), m, "new", 2) == nil })
	join(t, server).await(both)
}

func TestWaitingUpdatesShareAnOutage(t *testing.T) {
	server := found(t)
	m := join(t, server)
	check(t, server.Client().ClientPause(t.Context(), time.Minute).Err())
	var group sync.WaitGroup
	tried := make(chan bool, 20)
	for range cap(tried) {
		group.Go(func() {
			if m.Update(t.Context(), func(tx store.Tx) error { tried <- true; return tx.Put("a", nil) }) == nil {
				t.Error("a silent Redis took a change")
			}
		})
	}
	if group.Wait(); len(tried) > 2 {
		t.Errorf("%d updates waited for Redis in turn", len(tried))
	}
	server.Stop()
}

func TestFreshestCopyWins(t *testing.T) {
	stale, fresh := staleAndFresh(t)
	stale.flush()
	newcomer := join(t, stale.server) // founds a fleet, for all it knows
	stale.start()
	wantError(t, newcomer.Ready(), store.ErrUnavailable)
	wantError(t, stale.Ready(), store.ErrUnavailable)
	brief, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	wantError(t, store.Set(brief, stale, "early", 0), store.ErrUnavailable)
	fresh.start()
	for _, m := range []*member{stale, newcomer, fresh} {
		if eventually(t, func() bool { return m.Ready() == nil }); !m.has(both) {
			t.Error("a relay was ready without the freshest state")
		}
	}
}

func TestRollbackIsUndone(t *testing.T) {
	stale, fresh := staleAndFresh(t)
	stale.server.Restart()
	stale.start()
	fresh.start()
	stale.await(both)

	stale.server.Restart() // now to an earlier generation
	eventually(t, func() bool { return stale.server.Client().HExists(t.Context(), "hvym:store:state", "new").Val() })
	fresh.await(both)
}

func TestCopyFromAnAbandonedHistoryAdoptsRedis(t *testing.T) {
	stale, fresh := staleAndFresh(t)
	stale.server.Restart()
	stale.start()
	stale.set("same sequence", 3)
	stale.set("next", 4)
	fresh.start()
	fresh.await(map[string]int{"old": 1, "same sequence": 3, "next": 4})
	fresh.awaitLog("dropping changes")
}

func TestStaleCopyReturnsLate(t *testing.T) {
	stale, fresh := staleAndFresh(t)
	fresh.flush()
	fresh.start()
	fresh.set("new", 2) // waits until the state has settled
	stale.start()
	stale.await(both)
	if stale.log.count("dropping changes") > 0 {
		t.Error("a copy that was only behind reported a loss")
	}
}

func TestLongerCopyReturnsTooLate(t *testing.T) {
	stale, fresh := staleAndFresh(t)
	fresh.start()
	fresh.set("new", 3)
	fresh.stop()
	stale.flush()
	stale.start()
	stale.set("since", 5)
	fresh.start()
	fresh.await(map[string]int{"old": 1, "since": 5})
}

func TestAFullDiskKeepsChangesInMemory(t *testing.T) {
	server := found(t)
	full, other := join(t, server), join(t, server)
	full.set("gone", 1)
	var heard atomic.Bool
	full.Watch("new", func() { heard.Store(true) })
	full.file.full.Store(true)
	other.set("new", 2)
	other.set("brief", 3)
	full.set("old", 1)
	check(t, other.Update(t.Context(), func(tx store.Tx) error { return errors.Join(tx.Delete("gone"), tx.Delete("brief")) }))
	check(t, full.Await(t.Context(), other.Sequence()))
	if _, disk := full.Failures(); !full.has(both) || !heard.Load() || len(disk) != 1 {
		t.Errorf("the watcher heard: %v; the failures are %q", heard.Load(), disk)
	}

	other.stop()
	full.flush() // so only memory has the state
	full.awaitLog("restored it")
	join(t, server).await(both)

	full.file.full.Store(false)
	full.awaitLog("on disk again")
	full.stop()
	server.Stop()
	if full.start(); !full.has(both) || full.log.count("cannot write this relay's copy") != 1 {
		t.Error("the file lacks changes, or the fault was not logged just once")
	}
}

func TestAFullDiskIsStillAStore(t *testing.T) {
	t.Parallel()
	storetest.Run(t, func(t *testing.T) store.Store {
		m := join(t, found(t))
		m.file.full.Store(true)
		return m
	})
}

func TestACopyThatStoppedOnAFullDiskCatchesUp(t *testing.T) {
	m := join(t, found(t))
	m.set("old", 1)
	m.file.full.Store(true)
	m.set("new", 2)
	wantError(t, m.Close(), syscall.ENOSPC)
	m.file.full.Store(false)
	m.start()
	m.await(both)
}

func TestEvictedStateIsRestored(t *testing.T) {
	server := found(t)
	m := join(t, server)
	m.set("old", 1)
	server.Do("config", "set", "maxmemory-policy", "allkeys-lru", "maxmemory", 1)
	m.awaitLog("OOM")
	if !m.has(map[string]int{"old": 1}) || server.Do("exists", "hvym:store:state") != int64(0) {
		t.Fatal("the copy has lost state, or Redis has not")
	}
	server.Do("config", "set", "maxmemory", 0)
	m.set("new", 2)
	server.Do("del", "hvym:store:log") // which may be evicted alone
	m.set("new", 2)
	join(t, server).await(both)
}

func TestAFleetIsReinstatedOverANewcomer(t *testing.T) {
	stale, fresh := staleAndFresh(t)
	stale.flush()
	newcomer, client := join(t, stale.server), stale.server.Client()
	for i := range 5 { // more changes than the old fleet has
		newcomer.set("theirs", i)
	}
	_, err := redisstore.Open(t.Context(), client, stale.file, quiet)
	wantError(t, err, redisstore.ErrOtherFleet)

	records, err := redisstore.Reinstate(t.Context(), client, stale.file)
	if check(t, err); records != 1 {
		t.Errorf("%d records were put back", records)
	}
	stale.start()
	stale.await(map[string]int{"old": 1})
	fresh.start() // after the state has settled
	stale.await(both)

	newcomer.awaitLog("keep the copy")
	wantError(t, store.Set(t.Context(), newcomer, "theirs", 9), redisstore.ErrOtherFleet)
	newcomer.await(map[string]int{"theirs": 4})
	_, err = redisstore.Reinstate(t.Context(), client, fresh.file)
	wantError(t, err, redisstore.ErrSameFleet)
	_, err = redisstore.Reinstate(t.Context(), client, storetest.File(t))
	wantError(t, err, redisstore.ErrEmptyCopy)
}
