package server

import (
	"context"
	"slices"
	"sync"
	"time"

	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

const (
	// OnlineKey is the record that lists the labels of the routes that are live, or whose clients are reconnecting.
	OnlineKey      = "online"
	onlineInterval = 2 * time.Second
)

// rememberOnline keeps the list of live routes in the store, so that after a restart visitors wait for their clients.
func rememberOnline(life *lifecycle, core *relay.Relay, local store.Store) error {
	saved, _, err := store.Load[[]string](local, OnlineKey)
	if err != nil {
		return err
	}
	core.Expect(saved)
	var mu sync.Mutex
	stopping := false // routes that go offline during the stop must stay on the list
	save := func(ctx context.Context, last bool) error {
		mu.Lock()
		defer mu.Unlock()
		if stopping {
			return nil
		}
		stopping = last
		labels := core.ExpectedLabels()
		if slices.Sort(labels); slices.Equal(labels, saved) {
			return nil
		}
		err := store.Set(ctx, local, OnlineKey, labels)
		if err == nil {
			saved = labels
		}
		return err
	}
	life.every(onlineInterval, func(ctx context.Context) error { return save(ctx, false) })
	life.onDrain(func() { _ = save(life.ctx, true) }) // at worst, visitors do not wait
	return nil
}
