package fleet

import (
	"context"
	"errors"
	"strings"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
	"golang.org/x/sync/singleflight"

	"heavymeta.art/hvym/internal/identity"
)

const (
	// maxCached bounds each of the cache's two maps.
	maxCached = 1 << 17
	// A place that is older than refreshAfter is used, and looked up again in the background.
	refreshAfter = 30 * time.Second
	// maxLookups keeps visitors who guess at hosts from taking all connections to Redis.
	maxLookups = 8
)

// A place is where a route is, according to Redis.
type place struct {
	holder identity.Address // zero if there is none
	away   bool             // its client has lost its link
	at     time.Time
}

// A cache remembers where routes are, so that a warm request does not need Redis.
type cache struct {
	lookups singleflight.Group

	mu                sync.Mutex
	current, previous map[string]place
	expired           time.Time
	asked             map[string]bool // the lookups under way that no news has overtaken
}

// get returns a place, and whether it is time to look again.
func (c *cache) get(label string) (p place, found, old bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if p, found = c.current[label]; !found {
		p, found = c.previous[label]
	}
	if old = found && (time.Since(p.at) > refreshAfter || p.at.Before(c.expired)); old {
		p.at = time.Now()
		c.set(label, p)
	}
	return p, found, old
}

// set stores a place. The caller holds c.mu.
func (c *cache) set(label string, p place) {
	if c.current == nil || len(c.current) >= maxCached {
		c.previous, c.current = c.current, map[string]place{}
	}
	c.current[label] = p
}

func (c *cache) forget(label string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.current, label)
	delete(c.previous, label)
	delete(c.asked, label)
}

// refresh remembers what lookUp says, unless the route has moved meanwhile. It runs once at a time for a label.
func (c *cache) refresh(label string, lookUp func(string) (place, error)) (place, error) {
	c.mu.Lock()
	if c.asked == nil {
		c.asked = map[string]bool{}
	}
	c.asked[label] = true
	c.mu.Unlock()
	p, err := lookUp(label)
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case err != nil || !c.asked[label]:
	case p.holder.IsZero() && time.Since(c.expired) < aliveFor: // Redis may have come back empty
	case p.holder.IsZero() || p.away:
		delete(c.current, label)
		delete(c.previous, label)
	default:
		c.set(label, p)
	}
	delete(c.asked, label)
	return p, err
}

func (c *cache) expireAll() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.expired = time.Now()
}

// locate returns where a route is. Only a place with a holder is remembered.
func (f *Fleet) locate(label string) (place, error) {
	c := &f.directory.cache
	lookup := func() (any, error) { return c.refresh(label, f.lookUp) }
	p, found, old := c.get(label)
	if old {
		c.lookups.DoChan(label, lookup)
	}
	if found {
		return p, nil
	}
	result, err, _ := c.lookups.Do(label, lookup)
	return result.(place), err
}

var errRedisDown = errors.New("the fleet's Redis does not answer")

func (f *Fleet) lookUp(label string) (p place, err error) {
	ctx, cancel := context.WithTimeout(f.ctx, redisLimit)
	defer cancel()
	if f.down.Load() || f.lookups.Acquire(ctx, 1) != nil {
		return p, errRedisDown
	}
	defer f.lookups.Release(1)
	record, err := f.Redis.Get(ctx, routePrefix+label).Result()
	if errors.Is(err, redis.Nil) {
		err = nil
	}
	if f.note("cannot look a route up in Redis; asking the members in turn", err); record == "" {
		return p, err
	}
	holder, rest, _ := strings.Cut(record, " ")
	p.holder, err = identity.ParseAddress(holder)
	p.away, p.at = strings.HasPrefix(rest, "0"), time.Now()
	return p, err
}

// Holds implements relay.Fleet.
func (f *Fleet) Holds(label string) bool {
	p, _ := f.locate(label)
	_, remembered := f.member(p.holder)
	return remembered && !p.away
}
