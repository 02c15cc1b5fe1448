package certs

import (
	"context"
	"errors"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/store/storetest"
)

func TestOnlyAnExpiredLockIsTaken(t *testing.T) {
	shared := storetest.File(t)
	one, other := &storage{store: shared, lockLife: lockLife}, &storage{store: shared, lockLife: lockLife}
	if err := errors.Join(store.Set(t.Context(), shared, lockPrefix+"a", lease{"dead", time.Now()}), one.Lock(t.Context(), "a")); err != nil {
		t.Fatal(err)
	}
	brief, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	if other.Lock(brief, "a") == nil {
		t.Fatal("took a held lock")
	}
	if err := errors.Join(one.Unlock(t.Context(), "a"), other.Lock(t.Context(), "a"), other.Unlock(t.Context(), "a")); err != nil {
		t.Fatal(err)
	}
}

func TestBudgetReturnsAfterAWeek(t *testing.T) {
	s, start := storetest.File(t), time.Now()
	for _, step := range []struct {
		host  string
		after time.Duration
		ok    bool
	}{{"a", 0, true}, {"a", time.Hour, true}, {"b", budgetWindow - 1, false}, {"b", budgetWindow, true}} {
		if err := (Budget{1, 1}).spend(t.Context(), s, step.host, "key", start.Add(step.after)); (err == nil) != step.ok {
			t.Errorf("%+v: %v", step, err)
		}
	}
}
