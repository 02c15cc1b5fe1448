// Package usage counts each key's traffic, and enforces the operator's limits on it. Start at [Meter].
package usage

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/netx/page"
	"heavymeta.art/hvym/internal/store"
)

// SaveInterval is how often Save should run, and so the most that a crash can lose.
const SaveInterval = 2 * time.Second

const (
	prefix = "usage/"
	// pruneBatch keeps each change far below what a fleet's store takes.
	pruneBatch = 1000
)

var (
	pageTooFast = &page.Page{
		Status: http.StatusTooManyRequests, Reason: "rate_limited", RetryAfter: 1,
		Title: "Too many requests", Advice: "This tunnel gets more requests a second than its relay allows. Try again shortly.",
	}
	pageQuota = &page.Page{
		Status: http.StatusServiceUnavailable, Reason: "quota_exceeded", RetryAfter: 3600,
		Title: "This tunnel has used up its quota", Advice: "Its relay allows only so much traffic a month. It works again next month.",
	}
)

// Limits apply to each key. Zero means none.
type Limits struct {
	RequestsPerSecond int
	BytesPerSecond    int64 // both directions together
	BytesPerMonth     int64
}

// Totals are one key's traffic in one calendar month, in UTC.
type Totals struct {
	Month    string `json:"month"`
	Requests int64  `json:"requests"`
	Bytes    int64  `json:"bytes"`
}

// A Meter keeps an Account for each key that is connected. It is safe for concurrent use.
type Meter struct {
	store  store.Store
	limits Limits
	now    func() time.Time
	bytes  atomic.Int64 // of all keys, up to the last Save

	saving   sync.Mutex
	mu       sync.Mutex
	accounts map[identity.Address]*Account
}

// New returns a Meter that keeps its totals in s.
func New(s store.Store, limits Limits) *Meter {
	return &Meter{store: s, limits: limits, now: time.Now, accounts: map[identity.Address]*Account{}}
}

// An Account is the traffic of one key, over all its links.
type Account struct {
	meter             *Meter
	users             int // under meter.mu
	requestRate, flow *rate.Limiter

	requests, bytes atomic.Int64 // not yet saved
	// spent is stored plus bytes. As one number, it is right even in the middle of a Save.
	spent  atomic.Int64
	stored int64 // as of the last refresh
}

// Open returns address's account, which the caller must close.
func (m *Meter) Open(address identity.Address) *Account {
	m.mu.Lock()
	defer m.mu.Unlock()
	a := m.accounts[address]
	if a == nil {
		a = &Account{meter: m}
		if n := m.limits.RequestsPerSecond; n > 0 {
			a.requestRate = rate.NewLimiter(rate.Limit(n), 2*n) // a page asks for many files at once
		}
		if n := m.limits.BytesPerSecond; n > 0 {
			a.flow = rate.NewLimiter(rate.Limit(n), int(min(n, 1<<30)))
		}
		m.refresh(address, a, 0)
		m.accounts[address] = a
	}
	a.users++
	return a
}

// Close ends one use of the account.
func (a *Account) Close() {
	a.meter.mu.Lock()
	defer a.meter.mu.Unlock()
	a.users--
}

// Begin counts a request or a connection, or returns the page that refuses it.
func (a *Account) Begin() error {
	switch {
	case a.overQuota():
		return pageQuota
	case a.requestRate != nil && !a.requestRate.Allow():
		return pageTooFast
	}
	a.requests.Add(1)
	return nil
}

// Transfer counts n bytes, and waits until the bandwidth limit allows them.
// After an error the transfer must stop.
func (a *Account) Transfer(ctx context.Context, n int) error {
	if a.overQuota() {
		return pageQuota
	}
	a.bytes.Add(int64(n))
	a.spent.Add(int64(n))
	for a.flow != nil && n > 0 {
		part := min(n, a.flow.Burst())
		if err := a.flow.WaitN(ctx, part); err != nil {
			return err
		}
		n -= part
	}
	return nil
}

func (a *Account) overQuota() bool {
	quota := a.meter.limits.BytesPerMonth
	return quota > 0 && a.spent.Load() >= quota
}

// Totals returns address's traffic this month.
func (m *Meter) Totals(address identity.Address) Totals {
	totals, _ := m.load(m.store, address) // what cannot be read counts as nothing
	m.mu.Lock()
	defer m.mu.Unlock()
	if a := m.accounts[address]; a != nil {
		totals.Requests += a.requests.Load()
		totals.Bytes += a.bytes.Load()
	}
	return totals
}

// Bytes returns the traffic of all keys since New, whether or not it has been saved.
func (m *Meter) Bytes() int64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	total := m.bytes.Load()
	for _, a := range m.accounts {
		total += a.bytes.Load()
	}
	return total
}

func (m *Meter) load(r store.Reader, address identity.Address) (Totals, error) {
	totals, _, err := store.Load[Totals](r, prefix+address.String())
	if month := m.now().UTC().Format("2006-01"); totals.Month < month {
		totals = Totals{Month: month}
	}
	return totals, err
}

// refresh updates the account for a new month, and for what other relays have counted. saved is how many of the
// account's bytes have just been written to the store.
func (m *Meter) refresh(address identity.Address, a *Account, saved int64) {
	if m.limits.BytesPerMonth == 0 {
		return
	}
	a.stored += saved
	if totals, err := m.load(m.store, address); !errors.Is(err, store.ErrUnavailable) {
		a.spent.Add(totals.Bytes - a.stored)
		a.stored = totals.Bytes
	}
}

// Save adds what was counted to the store. After an error it stays counted, for the next Save.
func (m *Meter) Save(ctx context.Context) error {
	m.saving.Lock()
	defer m.saving.Unlock()
	accounts, fresh := m.collect()
	var err error
	if len(fresh) > 0 {
		err = m.store.Update(ctx, func(tx store.Tx) error {
			for address, more := range fresh {
				totals, err := m.load(tx, address)
				if errors.Is(err, store.ErrUnavailable) {
					return err
				}
				totals.Requests, totals.Bytes = totals.Requests+more.Requests, totals.Bytes+more.Bytes
				if err := store.Save(tx, prefix+address.String(), totals); err != nil {
					return err
				}
			}
			return nil
		})
	}
	if err != nil {
		return fmt.Errorf("saving usage: %w", err)
	}
	for address, a := range accounts {
		saved := fresh[address]
		a.requests.Add(-saved.Requests)
		m.mu.Lock() // so that Bytes never sees them in neither place
		a.bytes.Add(-saved.Bytes)
		m.bytes.Add(saved.Bytes)
		m.mu.Unlock()
		m.refresh(address, a, saved.Bytes)
	}
	return nil
}

// collect returns the accounts and their unsaved traffic. It forgets those that are closed and fully saved.
func (m *Meter) collect() (map[identity.Address]*Account, map[identity.Address]Totals) {
	m.mu.Lock()
	defer m.mu.Unlock()
	accounts, fresh := map[identity.Address]*Account{}, map[identity.Address]Totals{}
	for address, a := range m.accounts {
		more := Totals{Requests: a.requests.Load(), Bytes: a.bytes.Load()}
		switch {
		case more != Totals{}:
			accounts[address], fresh[address] = a, more
		case a.users == 0:
			delete(m.accounts, address)
		case m.limits.BytesPerMonth > 0:
			accounts[address] = a
		}
	}
	return accounts, fresh
}

// Prune deletes the totals of earlier months.
func (m *Meter) Prune(ctx context.Context) error {
	all, err := store.LoadAll[Totals](m.store, prefix)
	if err != nil {
		return err
	}
	month := m.now().UTC().Format("2006-01")
	maps.DeleteFunc(all, func(_ string, seen Totals) bool { return seen.Month >= month })
	for batch := range slices.Chunk(slices.Sorted(maps.Keys(all)), pruneBatch) {
		err := m.store.Update(ctx, func(tx store.Tx) (err error) {
			for _, address := range batch {
				if current, _, _ := store.Load[Totals](tx, prefix+address); current.Month == all[address].Month {
					err = errors.Join(err, tx.Delete(prefix+address))
				}
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}
