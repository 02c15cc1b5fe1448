package chainnames

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"heavymeta.art/hvym/internal/account/names"
	"heavymeta.art/hvym/internal/identity"
)

const (
	// Known names have a table and a budget of their own, so that guesses neither
	// push them out nor keep them from being refreshed.
	maxKnown, maxUnknown    = 10_000, 10_000
	asksPerSecond, askBurst = 10, 20

	// missFor is how long "no such name" is cached, and how long to wait after a failed lookup.
	missFor    = 5 * time.Second
	askTimeout = 5 * time.Second
	// refreshWait is how long a refresh may hold up the visitors of a known name.
	refreshWait = time.Second
)

var errBusy = errors.New("too many names are being looked up")

// A Source returns the record of a name or of its look-alike.
type Source func(ctx context.Context, name string) (record names.Record, found bool, err error)

// Ages say how long a Cache keeps using a record.
type Ages struct {
	Refresh time.Duration // after this, it asks again
	Max     time.Duration // after this, it fails if it gets no answer
}

// A Cache stands between a relay's visitors and the RPC server. It is safe for concurrent use.
type Cache struct {
	ctx                context.Context
	source             Source
	ages               Ages
	log                *slog.Logger
	refreshes, guesses *rate.Limiter

	mu             sync.Mutex
	known, unknown *recent
	asking         map[string]*question // bounded by the budgets and askTimeout
	failing        bool
}

// An answer never changes once it is stored.
type answer struct {
	key       string // a skeleton, as on chain
	record    names.Record
	err       error     // of the last attempt; record is then from an earlier one
	read, due time.Time // when record was read, and when to ask again
}

type question struct {
	asked  time.Time
	done   chan struct{}
	answer *answer
}

// NewCache returns a cache that asks source until ctx ends.
func NewCache(ctx context.Context, source Source, ages Ages, log *slog.Logger) *Cache {
	return &Cache{
		ctx: ctx, source: source, ages: ages, log: log,
		refreshes: rate.NewLimiter(asksPerSecond, askBurst), guesses: rate.NewLimiter(asksPerSecond, askBurst),
		known: newRecent(maxKnown), unknown: newRecent(maxUnknown), asking: map[string]*question{},
	}
}

// Resolve implements relay.Names.
func (c *Cache) Resolve(ctx context.Context, name string) (identity.Address, bool, error) {
	record, found, err := c.lookup(ctx, name)
	return record.Target, found && !record.Target.IsZero(), err
}

// Confirm reads a name from the chain, bypassing the cache. Use it where a stale
// record would let the name's former owner act as its owner.
func (c *Cache) Confirm(ctx context.Context, name string) (names.Record, bool, error) {
	if names.Check(name) != nil {
		return names.Record{}, false, nil
	}
	c.mu.Lock()
	q := c.ask(name, c.guesses)
	c.mu.Unlock()
	return q.wait(ctx).about(name)
}

// lookup returns the record of exactly this name, as old as Ages allow.
func (c *Cache) lookup(ctx context.Context, name string) (names.Record, bool, error) {
	if names.Check(name) != nil {
		return names.Record{}, false, nil
	}
	last, q := c.recall(name)
	usable := last != nil && last.record.Name != "" && time.Since(last.read) < c.ages.Max
	switch {
	case q != nil && !usable:
		return q.wait(ctx).about(name)
	case q != nil && last.err == nil: // once an attempt has failed, nobody waits for the next
		ctx, cancel := context.WithDeadline(ctx, q.asked.Add(refreshWait))
		defer cancel()
		if next := q.wait(ctx); next.err == nil {
			return next.about(name)
		}
	}
	if usable {
		return (&answer{record: last.record}).about(name)
	}
	return last.about(name)
}

// recall returns the cached answer, and a lookup in progress if that is missing or due for a refresh.
func (c *Cache) recall(name string) (*answer, *question) {
	key := names.Skeleton(name)
	c.mu.Lock()
	defer c.mu.Unlock()
	last, budget := c.known.get(key), c.refreshes
	if last == nil {
		last, budget = c.unknown.get(key), c.guesses
	}
	if last != nil && time.Now().Before(last.due) {
		return last, nil
	}
	// With many names in use, half of the budget is kept for those that would soon stop working.
	if budget == c.refreshes && time.Since(last.read) < c.ages.Max/2 && budget.Tokens() < askBurst/2 {
		return last, nil
	}
	return last, c.ask(name, budget)
}

// ask joins the lookup of name that is in progress, or starts one if budget allows. The caller holds c.mu.
func (c *Cache) ask(name string, budget *rate.Limiter) *question {
	key := names.Skeleton(name)
	if q := c.asking[key]; q != nil {
		return q
	}
	q := &question{asked: time.Now(), done: make(chan struct{})}
	if !budget.Allow() {
		q.answer = &answer{err: errBusy}
		close(q.done)
		return q
	}
	c.asking[key] = q
	go func() {
		defer close(q.done)
		// Not the visitor's context: others may be waiting when it leaves.
		ctx, cancel := context.WithTimeout(c.ctx, askTimeout)
		defer cancel()
		record, found, err := c.source(ctx, name)
		if !found || err != nil {
			record = names.Record{}
		}
		q.answer = &answer{key: key, record: record, err: err, read: q.asked}
		c.settle(q.answer)
	}()
	return q
}

func (c *Cache) settle(a *answer) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.asking, a.key)
	a.due = time.Now().Add(min(missFor, c.ages.Refresh))
	switch last := c.known.get(a.key); {
	case a.record.Name != "":
		a.due = a.read.Add(c.ages.Refresh)
		c.unknown.remove(a.key)
		c.known.put(a)
	case a.err != nil && last != nil:
		a.record, a.read = last.record, last.read
		c.known.put(a)
	default:
		c.known.remove(a.key)
		c.unknown.put(a)
	}
	switch {
	case a.err != nil && !c.failing && c.ctx.Err() == nil:
		c.log.Warn("cannot read names on chain; known names keep working for a time", "max_age", c.ages.Max.String(), "error", a.err)
	case a.err == nil && c.failing:
		c.log.Info("names on chain can be read again")
	}
	c.failing = a.err != nil
}

func (q *question) wait(ctx context.Context) *answer {
	select {
	case <-q.done:
		return q.answer
	case <-ctx.Done():
		return &answer{err: ctx.Err()}
	}
}

func (a *answer) about(name string) (names.Record, bool, error) {
	if a.err != nil || a.record.Name != name {
		return names.Record{}, false, a.err
	}
	return a.record, true, nil
}
