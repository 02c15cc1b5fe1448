// Package fleet makes several relays act as one, through Redis.
//
// Start at [Fleet]. members.go knows who is alive, directory.go which member holds a route, and forward.go and
// sibling.go carry a visitor there, in one hop. outage.go and audit.go cope with a Redis that is down or has lost
// data, and health.go reports it. Lasting state is not here: see package redisstore.
package fleet

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"
	"golang.org/x/sync/semaphore"
	"golang.org/x/time/rate"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/store/redisstore"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/client"
	"heavymeta.art/hvym/internal/tunnel/manage"
	"heavymeta.art/hvym/internal/tunnel/relay"
	"heavymeta.art/hvym/internal/tunnel/roster"
)

// redisLimit bounds a call that a client or a visitor waits for.
const redisLimit = time.Second

// Options configure a Fleet.
type Options struct {
	Redis *redis.Client
	// Store is the fleet's lasting state, and Local this relay's own.
	Store *redisstore.Store
	Local store.Store
	// Key is the fleet's.
	Key identity.Key
	// Self is this relay. Its Load is filled in.
	Self roster.Member
	// Dial is how this relay connects to others. It needs the relay's own Key.
	Dial client.Options
	Log  *slog.Logger
}

// A Fleet is one relay's view of its fleet, and a relay.Fleet.
type Fleet struct {
	Options
	relay *relay.Relay // set by Start

	ctx     context.Context
	stop    context.CancelFunc
	running sync.WaitGroup
	// down is set if the last heartbeat did not reach Redis. Clients and visitors then do not wait for it.
	down atomic.Bool

	members   members
	directory directory
	siblings  siblings
	calls     *manage.API
	lookups   *semaphore.Weighted

	redisFaults, diskFaults  *redisstore.Monitor
	dialFailures, lostRoutes rate.Sometimes
	inspect                  chan struct{} // asks keepInspecting not to wait
	evictionPolicy           string
}

// New returns a Fleet for relay.Options. It does nothing before Start.
func New(options Options) *Fleet {
	f := &Fleet{
		Options: options, lookups: semaphore.NewWeighted(maxLookups), inspect: make(chan struct{}, 1),
		redisFaults: redisstore.NewMonitor(options.Log), diskFaults: redisstore.NewMonitor(options.Log),
		dialFailures: rate.Sometimes{Interval: 10 * time.Second}, lostRoutes: rate.Sometimes{Interval: 10 * time.Second},
	}
	f.ctx, f.stop = context.WithCancel(context.Background())
	f.members.seen = map[identity.Address]sighting{}
	f.members.wake = make(chan struct{}, 1)
	f.directory.held, f.directory.unreleased = map[string]hold{}, map[string]hold{}
	f.directory.stale = make(chan struct{}, 1)
	f.siblings.byAddress = map[identity.Address]*sibling{}
	f.calls = manage.NewAPI(anyMember{}, slog.New(slog.DiscardHandler)) // it would log each heartbeat
	manage.Handle(f.calls, "POST "+heartbeatPath, manage.Member, f.takeHeartbeat)
	manage.Handle(f.calls, "POST "+awaitPath, manage.Member, f.await)
	return f
}

// Start joins the fleet as r, which must not serve yet.
func (f *Fleet) Start(r *relay.Relay) error {
	f.relay = r
	r.HandleStream(tunnel.Forward, f.serveForwarded)
	f.recall()
	if err := f.beat(); err != nil {
		return err
	}
	f.warnOfEviction()
	for _, work := range []func(){f.keepBeating, f.keepBeatingDirectly, f.keepRoutes, f.keepListening, f.keepInspecting} {
		f.running.Go(work)
	}
	return nil
}

// Address returns the address of the fleet's key.
func (f *Fleet) Address() identity.Address { return f.Key.Address() }

// Close leaves the fleet.
func (f *Fleet) Close() {
	f.stop()
	f.running.Wait()
	ctx, cancel := context.WithTimeout(context.Background(), redisLimit)
	defer cancel()
	// The last heartbeat stays until all have read it, so that none takes this for a crash.
	if err := f.Redis.PExpire(ctx, alivePrefix+f.Self.Address.String(), 2*beatInterval).Err(); err != nil {
		f.Log.Warn("cannot tell Redis that this relay has left; its heartbeat will expire", "error", err)
	}
}

// call runs a script, unless Redis is known to be down.
func (f *Fleet) call(script *redis.Script, key string, args ...any) *redis.Cmd {
	ctx, cancel := context.WithTimeout(f.ctx, redisLimit)
	defer cancel()
	if f.down.Load() {
		cancel()
	}
	return script.Run(ctx, f.Redis, []string{key}, args...)
}

// sleep waits for d to pass or for wake, and reports whether the relay is still in the fleet.
func (f *Fleet) sleep(d time.Duration, wake <-chan struct{}) bool {
	select {
	case <-time.After(d):
	case <-wake:
	case <-f.ctx.Done():
	}
	return f.ctx.Err() == nil
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
