// Package redisstore is the store.Store that the relays of a fleet share. Start at [Open].
//
// Each relay reads only its own full copy on disk, so Redis is off the path of
// requests and may be down. Redis puts changes in order: a hash holds the
// state, and a capped stream the latest changes, which each copy follows. When
// Redis loses state, the copies restore it.
package redisstore

import (
	"context"
	"crypto/tls"
	"errors"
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
	settleTime   = 2 * time.Second
	pollInterval = 200 * time.Millisecond
)

// The ways in which a Redis is refused, besides store.ErrNewer and store.ErrDamaged.
var (
	ErrOtherFleet = errors.New("this relay's copy and Redis belong to different fleets")
	ErrPassword   = errors.New("the Redis server wants another user or password")
	ErrNotEmpty   = errors.New("that Redis already holds a fleet's state")
)

var errSettling = fmt.Errorf("%w: the fleet's state is being restored", store.ErrUnavailable)

// A Store is one relay's view of its fleet's state.
type Store struct {
	client *redis.Client
	local  *store.File
	log    *slog.Logger

	stop     context.CancelFunc
	stopped  chan struct{}
	settling atomic.Bool

	syncing lock                     // held while local changes
	at      atomic.Pointer[position] // of local

	updating lock // updates of one relay would only conflict with each other
	outage   atomic.Pointer[outage]

	mu       sync.Mutex
	watchers []*watcher
}

type watcher struct {
	due     atomic.Bool
	changed func()
}

// Open joins the fleet in client's Redis, or founds one. If Redis cannot be
// reached, it succeeds only if local already holds a copy. The caller closes
// client and local, after the Store.
func Open(ctx context.Context, client *redis.Client, local *store.File, log *slog.Logger) (*Store, error) {
	at, _, err := store.Load[position](local, positionKey)
	if err != nil {
		return nil, err
	}
	s := &Store{client: client, local: local, log: log, stopped: make(chan struct{}), syncing: make(lock, 1), updating: make(lock, 1)}
	s.at.Store(&at)
	if err := s.sync(ctx); err != nil && (at.Sequence == 0 || isRefusal(err)) {
		return nil, err
	}
	ctx, s.stop = context.WithCancel(context.WithoutCancel(ctx))
	go s.follow(ctx)
	return s, nil
}

// isRefusal reports whether err needs the operator, and not just time.
func isRefusal(err error) bool {
	return errors.Is(err, ErrOtherFleet) || errors.Is(err, ErrPassword) || errors.Is(err, store.ErrNewer) ||
		errors.Is(err, store.ErrDamaged) || errors.As(err, new(*tls.CertificateVerificationError))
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
	return s.local.Scan(prefix, func(key string, value []byte) error {
		if isReserved(key) {
			return nil
		}
		return visit(key, value)
	})
}

func isReserved(key string) bool { return strings.HasPrefix(key, reserved) }

// Watch implements store.Store. Changes that arrive together make one call.
func (s *Store) Watch(prefix string, changed func()) {
	w := &watcher{changed: changed}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.watchers = append(s.watchers, w)
	s.local.Watch(prefix, func() { w.due.Store(true) })
}

// notify runs with no lock held, and only once Ready, so that watchers may use the store.
func (s *Store) notify() {
	s.mu.Lock()
	watchers := s.watchers
	s.mu.Unlock()
	for _, w := range watchers {
		if s.Ready() == nil && w.due.Swap(false) {
			w.changed()
		}
	}
}

// Ready implements store.Store. It fails while a fresher copy may yet replace the state.
func (s *Store) Ready() error {
	if s.settling.Load() {
		return errSettling
	}
	return nil
}

// Close stops following Redis.
func (s *Store) Close() error {
	s.stop()
	<-s.stopped
	return nil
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
