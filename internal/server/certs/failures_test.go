package certs

import (
	"errors"
	"fmt"
	"io"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/store/storetest"
)

func TestFailuresAreKeptForADayOrUntilTheirRetry(t *testing.T) {
	fs, now := failures{storetest.File(t), failurePrefix + "ca/"}, time.Now()
	check(t, errors.Join(
		fs.save(t.Context(), "old", failure{Time: now.Add(-25 * time.Hour)}),
		fs.save(t.Context(), "new", failure{Time: now.Add(-23 * time.Hour)}),
		fs.save(t.Context(), "held", failure{Time: now.Add(-25 * time.Hour), NotBefore: now.Add(time.Hour)}),
		fs.sweep(t.Context(), now),
	))
	if left, err := fs.all(); err != nil || len(left) != 2 || !left["old"].Time.IsZero() {
		t.Errorf("left: %v, %v", left, err)
	}
}

func TestHostsOverBudgetLeaveRoomForFailedOrders(t *testing.T) {
	fs, refused := failures{storetest.File(t), failurePrefix}, failure{Time: time.Now()}
	check(t, fs.store.Update(t.Context(), func(tx store.Tx) (err error) {
		for i := range maxRefusals {
			err = errors.Join(err, store.Save(tx, fmt.Sprint(failurePrefix, i), refused))
		}
		return err
	}))
	check(t, errors.Join(fs.save(t.Context(), "refused", refused), fs.save(t.Context(), "failed", newFailure("a", io.EOF))))
	if !fs.get("refused").Time.IsZero() || fs.get("failed").Time.IsZero() {
		t.Errorf("stored: %+v and %+v", fs.get("refused"), fs.get("failed"))
	}
}

func TestASpentBudgetSaysWhenItReturns(t *testing.T) {
	s, start := storetest.File(t), time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	for day, owner := range []string{"other", "key", "key"} {
		check(t, Budget{9, 9}.spend(t.Context(), s, fmt.Sprint(day), owner, start.AddDate(0, 0, day)))
	}
	l, err := loadLedger(s, start.AddDate(0, 0, 3))
	check(t, err)
	for budget, want := range map[Budget]string{
		{4, 3}: "<nil>",
		{3, 3}: "the relay's budget of 3 new certificates a week is spent until 2030-01-08 00:00 UTC",
		{3, 2}: "this key's budget of 2 new certificates a week is spent until 2030-01-09 00:00 UTC",
		{1, 2}: "the relay's budget of 1 new certificates a week is spent until 2030-01-10 00:00 UTC",
		{0, 2}: "the relay's budget of 0 new certificates a week is spent",
		{3, 0}: "this key's budget of 0 new certificates a week is spent",
	} {
		if got := fmt.Sprint(budget.check(l, "key")); got != want {
			t.Errorf("%+v: %s", budget, got)
		}
	}
}
