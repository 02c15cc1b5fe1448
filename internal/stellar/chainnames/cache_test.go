package chainnames

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"heavymeta.art/hvym/internal/account/names"
	"heavymeta.art/hvym/internal/identity"
)

var (
	first, second = identity.GenerateKey().Address(), identity.GenerateKey().Address()
	nobody        identity.Address
	testAges      = Ages{Refresh: 30 * time.Second, Max: time.Hour}
)

// A rig is a cache, on a simulated clock, over a chain that has only "mynode".
type rig struct {
	*Cache
	t          *testing.T
	owner      identity.Address
	down, hung bool
	delay      time.Duration
	asks       atomic.Int64
}

func withRig(t *testing.T, test func(*testing.T, *rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t, owner: first}
		r.Cache = NewCache(t.Context(), r.read, testAges, slog.New(slog.DiscardHandler))
		test(t, r)
	})
}

func (r *rig) read(ctx context.Context, name string) (names.Record, bool, error) {
	r.asks.Add(1)
	time.Sleep(r.delay)
	if r.hung {
		<-ctx.Done()
	}
	if r.down || r.hung {
		return names.Record{}, false, errors.New("down")
	}
	found := names.Skeleton(name) == names.Skeleton("mynode") && r.owner != nobody
	return names.Record{Name: "mynode", Owner: r.owner, Target: r.owner}, found, nil
}

func (r *rig) want(name string, want identity.Address) {
	r.t.Helper()
	if got, found, err := r.Resolve(r.t.Context(), name); got != want || found != (want != nobody) || err != nil {
		r.t.Errorf("%s: %v, %v, %v; want %v", name, got, found, err, want)
	}
}

func (r *rig) wantFailure(name string) {
	r.t.Helper()
	if _, found, err := r.Resolve(r.t.Context(), name); found || err == nil {
		r.t.Errorf("%s: %v, %v; want an error", name, found, err)
	}
}

func (r *rig) wantAsks(want int64) {
	r.t.Helper()
	if got := r.asks.Swap(0); got != want {
		r.t.Errorf("asked %d times, want %d", got, want)
	}
}

func TestACrowdAsksOnce(t *testing.T) {
	withRig(t, func(_ *testing.T, r *rig) {
		r.delay = 2 * time.Second
		var crowd sync.WaitGroup
		for range 100 {
			crowd.Go(func() {
				r.want("mynode", first)
				r.want("myn0de", nobody)
				r.want("other", nobody)
				r.want("other", nobody)
				r.want("www", nobody)
			})
		}
		crowd.Wait()
		r.wantAsks(2)
	})
}

func TestChangesShowAfterARefresh(t *testing.T) {
	withRig(t, func(_ *testing.T, r *rig) {
		r.want("mynode", first)
		r.owner = second
		r.want("mynode", first)
		time.Sleep(testAges.Refresh)
		r.want("mynode", second)
		r.owner = nobody
		time.Sleep(testAges.Refresh)
		r.want("mynode", nobody)
		r.down = true
		time.Sleep(missFor)
		r.wantFailure("mynode") // a released name does not come back in an outage
		r.owner, r.down = first, false
		time.Sleep(missFor)
		r.want("mynode", first)
	})
}

func TestKnownNamesOutlastAnOutageUpToTheirMaxAge(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.want("mynode", first)
		r.down = true
		time.Sleep(testAges.Max - time.Second)
		for range 3 {
			r.want("mynode", first)
			r.wantFailure("other")
		}
		r.wantAsks(3)
		if _, found, err := r.Confirm(t.Context(), "mynode"); found || err == nil {
			t.Error("an old record was confirmed")
		}
		time.Sleep(time.Second)
		r.wantFailure("mynode")
		r.down = false
		time.Sleep(missFor)
		r.want("mynode", first)
	})
}

func TestAHungServerHoldsUpAKnownNameOnce(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.want("mynode", first)
		r.hung = true
		time.Sleep(testAges.Refresh)
		var waited time.Duration
		for range 60 {
			start := time.Now()
			r.want("mynode", first)
			waited += time.Since(start)
			time.Sleep(time.Second)
		}
		if waited != refreshWait {
			t.Errorf("visitors waited %v", waited)
		}
	})
}

func TestGuessesAreLimitedAndSpareKnownNames(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.want("mynode", first)
		r.wantAsks(1)
		guess := func(i int) string { return fmt.Sprintf("n-%b", i) }
		for i := range maxUnknown + 50 {
			r.want(guess(i), nobody)
			time.Sleep(time.Second / asksPerSecond)
		}
		if r.unknown.order.Len() != maxUnknown || len(r.unknown.byKey) != maxUnknown || len(r.known.byKey) != 1 {
			t.Errorf("%d misses and %d names are kept", len(r.unknown.byKey), len(r.known.byKey))
		}
		time.Sleep(time.Minute)
		r.asks.Store(0)
		for i := range askBurst {
			r.want(guess(i), nobody)
		}
		r.wantFailure("one-more")
		r.wantAsks(askBurst)
		r.owner = second
		r.want("mynode", second)
	})
}

func TestAFullCacheKeepsEveryNameWorking(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cache := NewCache(t.Context(), func(_ context.Context, name string) (names.Record, bool, error) {
			return names.Record{Name: name, Owner: first, Target: first}, true, nil
		}, testAges, slog.New(slog.DiscardHandler))
		visit := func(n int, pause time.Duration) {
			name := "name-" + strings.Map(func(digit rune) rune { return rune("abefghkpst"[digit-'0']) }, strconv.Itoa(n))
			if _, found, err := cache.Resolve(t.Context(), name); !found {
				t.Fatalf("%s stopped working: %v", name, err)
			}
			time.Sleep(pause)
		}
		for n := range maxKnown {
			visit(n, time.Second/asksPerSecond)
		}
		const visitsPerSecond = 50
		random := rand.New(rand.NewPCG(1, 2))
		for range 90 * 60 * visitsPerSecond {
			visit(random.IntN(maxKnown), time.Second/visitsPerSecond)
		}
		if visit(maxKnown, 0); len(cache.known.byKey) != maxKnown {
			t.Errorf("%d names are kept", len(cache.known.byKey))
		}
	})
}
