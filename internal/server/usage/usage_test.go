package usage

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/store/storetest"
)

func TestAQuotaIsSharedByMetersAndEndsWithItsMonth(t *testing.T) {
	s, key := storetest.File(t), identity.GenerateKey().Address()
	now := time.Date(2030, 1, 31, 23, 0, 0, 0, time.UTC)
	meters := []*Meter{New(s, Limits{BytesPerMonth: 100}), New(s, Limits{BytesPerMonth: 100})}
	var last *Account
	for _, m := range meters {
		m.now = func() time.Time { return now }
		last = m.Open(key)
		if err := errors.Join(last.Begin(), last.Transfer(t.Context(), 60), m.Save(t.Context())); err != nil {
			t.Fatal(err)
		}
	}
	if got, want := meters[0].Totals(key), (Totals{"2030-01", 2, 120}); got != want {
		t.Errorf("the totals are %+v, want %+v", got, want)
	}
	if !errors.Is(last.Begin(), pageQuota) || !errors.Is(last.Transfer(t.Context(), 1), pageQuota) {
		t.Error("a key over its quota is served")
	}
	now = now.Add(time.Hour)
	if err := errors.Join(meters[1].Save(t.Context()), meters[1].Prune(t.Context()), last.Begin()); err != nil {
		t.Errorf("in the next month: %v", err)
	}
	if old, _ := s.Get(prefix + key.String()); old != nil {
		t.Errorf("last month's totals stay: %s", old)
	}
}

func TestAccountsThatAreDoneAreForgotten(t *testing.T) {
	m := New(storetest.File(t), Limits{})
	a := m.Open(identity.GenerateKey().Address())
	err := a.Begin()
	a.Close()
	if err = errors.Join(err, m.Save(t.Context()), m.Save(t.Context())); err != nil || len(m.accounts) != 0 {
		t.Errorf("%d accounts are left (%v)", len(m.accounts), err)
	}
}

// unreadable takes writes, but fails each read outside of one after calling during.
type unreadable struct {
	store.Store
	during func()
}

func (u unreadable) Get(string) ([]byte, error) {
	u.during()
	return nil, store.ErrUnavailable
}

func TestASpentQuotaHoldsDuringASaveAndWhenTheStoreFails(t *testing.T) {
	m := New(storetest.File(t), Limits{BytesPerMonth: 100})
	a := m.Open(identity.GenerateKey().Address())
	var during error
	m.store = unreadable{m.store, func() { during = a.Begin() }}
	if err := errors.Join(a.Transfer(t.Context(), 100), m.Save(t.Context())); err != nil {
		t.Fatal(err)
	}
	if after := a.Begin(); !errors.Is(during, pageQuota) || !errors.Is(after, pageQuota) {
		t.Errorf("a request got %v during the save and %v after it, want the quota's page", during, after)
	}
}

// counted counts updates.
type counted struct {
	store.Store
	updates int
}

func (c *counted) Update(ctx context.Context, change func(store.Tx) error) error {
	c.updates++
	return c.Store.Update(ctx, change)
}

// A fleet's store refuses a change of over 16 MiB.
func TestManyTotalsArePrunedInSeveralChanges(t *testing.T) {
	s := &counted{Store: storetest.File(t)}
	err := s.Store.Update(t.Context(), func(tx store.Tx) (err error) {
		for i := range 2*pruneBatch + 1 {
			err = errors.Join(err, store.Save(tx, fmt.Sprint(prefix, i), Totals{Month: "2020-01"}))
		}
		return errors.Join(err, store.Save(tx, prefix+"later", Totals{Month: "9999-01"}))
	})
	err = errors.Join(err, New(s, Limits{}).Prune(t.Context()))
	if left, _ := store.LoadAll[Totals](s, prefix); err != nil || len(left) != 1 || s.updates != 3 {
		t.Errorf("%d totals are left after %d changes: %v", len(left), s.updates, err)
	}
}

func TestBytesCountOnceWhetherOrNotTheyCanBeSaved(t *testing.T) {
	file := storetest.File(t)
	m := New(file, Limits{})
	a := m.Open(identity.GenerateKey().Address())
	if err := errors.Join(a.Transfer(t.Context(), 5), m.Save(t.Context()), file.Close(), a.Transfer(t.Context(), 7)); err != nil {
		t.Fatal(err)
	}
	if err := m.Save(t.Context()); err == nil || m.Bytes() != 12 {
		t.Errorf("%d bytes after a save that returned %v", m.Bytes(), err)
	}
}
