package fleet

import (
	"context"
	"errors"
	"slices"
	"time"

	"heavymeta.art/hvym/internal/store/redisstore"
)

// inspectInterval is how often the Redis user's rights and the eviction policy are read again.
const inspectInterval = 10 * time.Second

// Probes returns commands that test the rights that a Fleet needs in Redis, beyond those of its store.
func Probes() []redisstore.Probe {
	const nobody = "!check" // neither an address nor a label
	return []redisstore.Probe{
		{"set", routePrefix + nobody, "", "px", 1}, {"get", routePrefix + nobody}, {"pexpire", routePrefix + nobody, 1},
		{"set", alivePrefix + nobody, "", "px", 1}, {"get", alivePrefix + nobody},
		{"sadd", membersKey, nobody}, {"srem", membersKey, nobody}, {"smembers", membersKey},
		{"publish", newsChannel, nobody}, {"subscribe", newsChannel},
	}
}

// note takes the result of a call to Redis. An outage is left to the heartbeat to report.
func (f *Fleet) note(message string, err error) {
	refused := redisstore.IsReply(err)
	if f.ctx.Err() != nil || (err != nil && !refused && f.down.Load()) {
		return
	}
	if f.redisFaults.Note(message, err); refused {
		signal(f.inspect)
	}
}

// keepInspecting checks the Redis user's rights at intervals, so that the loss of a seldom used one is logged too.
func (f *Fleet) keepInspecting() {
	for wait := inspectInterval; f.sleep(beatInterval, nil) && f.sleep(wait, f.inspect); {
		ctx, cancel := context.WithTimeout(f.ctx, 2*redisLimit)
		err := redisstore.CheckRights(ctx, f.Redis, Probes()...)
		cancel()
		if wait = inspectInterval; !errors.As(err, new(*redisstore.RightsError)) && !errors.Is(err, redisstore.ErrMissingCommand) {
			err = nil // the calls that matter report all else
		} else {
			wait = 0
		}
		f.redisFaults.Note("Redis refuses commands that the fleet needs", err)
		f.warnOfEviction()
	}
}

// warnOfEviction logs, once for each policy, that Redis may evict keys. Only Start, and then keepInspecting, call
// it.
func (f *Fleet) warnOfEviction() {
	if f.down.Load() {
		return
	}
	ctx, cancel := context.WithTimeout(f.ctx, redisLimit)
	defer cancel()
	policy, err := redisstore.EvictionPolicy(ctx, f.Redis)
	hidden := errors.Is(err, redisstore.ErrPolicyHidden)
	if hidden {
		policy = "hidden"
	}
	if policy == "" || policy == f.evictionPolicy {
		return
	}
	if f.evictionPolicy = policy; hidden {
		f.Log.Warn("cannot tell whether Redis may evict the fleet's keys; see that its maxmemory-policy is noeviction, or allow INFO", "error", err)
	} else if policy != redisstore.NoEviction {
		f.Log.Warn("Redis may evict the fleet's keys, which takes tunnels offline for seconds; set its maxmemory-policy to noeviction", "policy", policy)
	}
}

func (f *Fleet) failures() (redis, disk []string) {
	redis, disk = f.Store.Failures()
	return append(redis, f.redisFaults.Failures()...), append(disk, f.diskFaults.Failures()...)
}

// Problems names the parts that fail this member now: "disk", "redis" or both.
func (f *Fleet) Problems() (parts []string) {
	redis, disk := f.failures()
	if len(disk) > 0 {
		parts = append(parts, "disk")
	}
	if len(redis) > 0 {
		parts = append(parts, "redis")
	}
	return parts
}

// Failures describes the Problems, for an admin.
func (f *Fleet) Failures() []string { return slices.Concat(f.failures()) }
