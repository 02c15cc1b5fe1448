package servecmd

import (
	"context"
	"log/slog"
	"net/url"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/server/access"
	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/store/storetest"
	"heavymeta.art/hvym/internal/tunnel/manage"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

func TestRevocationsArePrunedAtTheStart(t *testing.T) {
	key, file := identity.GenerateKey(), storetest.File(t)
	name := "revoked/" + key.Address().String()
	old := map[string]any{"version": 1, "all": time.Now().AddDate(-1, 0, 0)}
	if err := file.Update(t.Context(), func(tx store.Tx) error { return store.Save(tx, name, old) }); err != nil {
		t.Fatal(err)
	}
	ctx, stop := context.WithTimeout(t.Context(), time.Minute)
	s := &station{ctx: ctx, log: slog.New(slog.DiscardHandler), store: file, rootKey: key, rules: new(access.Rules)}
	s.options = relay.Options{Key: key, PublicURL: &url.URL{Scheme: "http", Host: "localhost"}}
	s.relay, s.api = relay.New(s.options), manage.NewAPI(s.rules, s.log)
	defer s.relay.Close()
	defer func() { stop(); runBackward(s.afterStop) }()
	if err := serveDelegation(s).attach(); err != nil {
		t.Fatal(err)
	}
	for ; ; time.Sleep(time.Millisecond) {
		if left, _, err := store.Load[map[string]any](file, name); err != nil || ctx.Err() != nil {
			t.Fatalf("the store has %v (%v)", left, err)
		} else if left["all"] == nil {
			return
		}
	}
}
