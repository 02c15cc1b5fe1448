// Package fleet makes several relays act as one, through Redis.
//
// Start at [Fleet]. members.go knows who is alive, directory.go which member
// holds a route, and forward.go and sibling.go carry a visitor there, in one hop.
// Lasting state is not here: see package redisstore.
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
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/client"
	"heavymeta.art/hvym/internal/tunnel/relay"
	"heavymeta.art/hvym/internal/tunnel/roster"
)

// redisLimit bounds a call that a client or a visitor waits for.
const redisLimit = time.Second

// Options configure a Fleet.
type Options struct {
	Redis *redis.Client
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
	// down spares clients and visitors the wait for a Redis that the last heartbeat missed.
	down atomic.Bool

	members      members
	directory    directory
	siblings     siblings
	dialFailures rate.Sometimes
	lookups      *semaphore.Weighted
}

// New returns a Fleet for relay.Options. It does nothing before Start.
func New(options Options) *Fleet {
	f := &Fleet{Options: options, dialFailures: rate.Sometimes{Interval: 10 * time.Second}, lookups: semaphore.NewWeighted(maxLookups)}
	f.ctx, f.stop = context.WithCancel(context.Background())
	f.members.seen = map[identity.Address]sighting{}
	f.members.wake = make(chan struct{}, 1)
	f.directory.held, f.directory.unreleased = map[string]hold{}, map[string]hold{}
	f.directory.stale = make(chan struct{}, 1)
	f.siblings.byAddress = map[identity.Address]*sibling{}
	return f
}

// Start joins the fleet as r, which must not serve yet.
func (f *Fleet) Start(r *relay.Relay) error {
	f.relay = r
	r.HandleStream(tunnel.Forward, f.serveForwarded)
	if err := f.beat(); err != nil {
		return err
	}
	f.running.Go(f.keepBeating)
	f.running.Go(f.keepRoutes)
	f.running.Go(f.listen)
	return nil
}

// Address returns the fleet's.
func (f *Fleet) Address() identity.Address { return f.Key.Address() }

// Close leaves the fleet.
func (f *Fleet) Close() {
	f.stop()
	f.running.Wait()
	ctx, cancel := context.WithTimeout(context.Background(), redisLimit)
	defer cancel()
	f.Redis.Del(ctx, alivePrefix+f.Self.Address.String()) // or else it expires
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

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
