// Package redisstore is the store.Store that the relays of a fleet share. Start at [Open].
//
// Each relay reads only its own full copy on disk, so Redis is off the path of
// requests and may be down. Redis puts changes in order: a hash holds the
// state, and a capped stream the latest changes, which each copy follows. When
// Redis loses state, the copies restore it.
//
// [Server] says how to reach Redis, and [Server.Check] whether it is fit for a fleet.
package redisstore

import (
	"context"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"

	"heavymeta.art/hvym/internal/store"
)

const (
	callLimit = 2 * time.Second // for one exchange with Redis
	bulkLimit = time.Minute     // for one that carries the whole state
	// settleTime lets every live relay offer its copy before a restored state is used.
	settleTime    = 2 * time.Second
	pollInterval  = 200 * time.Millisecond
	awaitInterval = 5 * time.Millisecond
)

var errSettling = fmt.Errorf("%w: the fleet's state is being restored", store.ErrUnavailable)

// A Store is one relay's view of its fleet's state.
type Store struct {
	client *redis.Client
	local  localCopy
	log    *slog.Logger

	redisFaults, diskFaults *Monitor

	stop     context.CancelFunc
	stopped  chan struct{}
	settling atomic.Bool
	// inForce is the last change that the watchers have heard of, or 0 while Redis is not followed.
	inForce   atomic.Int64
	notifying atomic.Int32 // calls of notify that are under way

	syncing lock                     // held while local changes
	at      atomic.Pointer[position] // of local

	updating lock // updates of one relay would only conflict with each other
	outage   atomic.Pointer[outage]

	mu       sync.Mutex
	watchers []*watcher
}

type watcher struct {
	prefix  string
	due     atomic.Bool
	changed func()
}

// Open joins the fleet in client's Redis, or founds one. If Redis cannot be
// reached, it succeeds only if local already holds a copy. The caller closes
// client and local, after the Store.
func Open(ctx context.Context, client *redis.Client, local store.Store, log *slog.Logger) (*Store, error) {
	at, _, err := store.Load[position](local, positionKey)
	if err != nil {
		return nil, err
	}
	s := &Store{
		client: client, local: localCopy{file: local}, log: log, redisFaults: NewMonitor(log), diskFaults: NewMonitor(log),
		stopped: make(chan struct{}), syncing: make(lock, 1), updating: make(lock, 1),
	}
	s.at.Store(&at)
	if err := s.sync(ctx); err != nil && (at.Sequence == 0 || isErrorReply(err)) {
		return nil, err
	}
	ctx, s.stop = context.WithCancel(context.WithoutCancel(ctx))
	go s.follow(ctx)
	return s, nil
}

// Get implements store.Reader.
func (s *Store) Get(key string) ([]byte, error) {
	if isReserved(key) {
		return nil, nil
	}
	return s.local.Get(key)
}

// Scan implements store.Store.
func (s *Store) Scan(prefix string, visit func(key string, value []byte) error) error {
	return scanValues(s.local.Scan, prefix, visit)
}

// scanValues is Scan without the keys that the copy uses for its own bookkeeping.
func scanValues(source Source, prefix string, visit func(key string, value []byte) error) error {
	return source(prefix, func(key string, value []byte) error {
		if isReserved(key) {
			return nil
		}
		return visit(key, value)
	})
}

func isReserved(key string) bool { return strings.HasPrefix(key, reserved) }

// Watch implements store.Store. Changes that arrive together make one call.
func (s *Store) Watch(prefix string, changed func()) {
	w := &watcher{prefix: prefix, changed: changed}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.watchers = append(s.watchers, w)
}

// markDue makes the next notify call the watchers of these keys.
func (s *Store) markDue(values map[string][]byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, w := range s.watchers {
		for key := range values {
			if strings.HasPrefix(key, w.prefix) && !isReserved(key) {
				w.due.Store(true)
				break
			}
		}
	}
}

// notify runs with no lock held, and only once Ready, so that watchers may use the store.
func (s *Store) notify() {
	s.notifying.Add(1)
	defer s.notifying.Add(-1)
	s.mu.Lock()
	watchers := s.watchers
	s.mu.Unlock()
	for _, w := range watchers {
		if s.Ready() == nil && w.due.Swap(false) {
			w.changed()
		}
	}
}

// Ready implements store.Store. It fails just after a restore, while another relay's newer copy may yet replace the
// state.
func (s *Store) Ready() error {
	if s.settling.Load() {
		return errSettling
	}
	return nil
}

// Sequence returns the number of the last change in this relay's copy.
func (s *Store) Sequence() int64 { return s.at.Load().Sequence }

// Await waits until a change, numbered by Sequence at any relay, is in force at this one.
func (s *Store) Await(ctx context.Context, sequence int64) error {
	for s.inForce.Load() < sequence || s.notifying.Load() > 0 {
		if err := pause(ctx, awaitInterval); err != nil {
			return unavailable(err)
		}
	}
	return nil
}

// Failures describes what keeps the store from following Redis, and from saving its copy.
func (s *Store) Failures() (redis, disk []string) {
	return s.redisFaults.Failures(), s.diskFaults.Failures()
}

// Close stops following Redis. It fails if the file still lacks changes.
func (s *Store) Close() error {
	s.stop()
	<-s.stopped
	s.syncing <- struct{}{}
	defer s.syncing.release()
	s.local.retry(0)
	return s.local.err()
}

// A lock is a mutex that is waited for within a context.
type lock chan struct{}

func (l lock) acquire(ctx context.Context) error {
	select {
	case l <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (l lock) release() { <-l }

func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
