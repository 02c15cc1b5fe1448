package fleet

import (
	"context"
	"errors"
	"time"

	"github.com/redis/go-redis/v9"
)

// auditBatch routes are compared with Redis at each heartbeat: all of a full relay's in 10 s.
const auditBatch = 2000

// keepRoutes keeps the records of this relay's routes in Redis up to date.
func (f *Fleet) keepRoutes() {
	var unaudited []string
	for renewAt := time.Now().Add(renewInterval); ; {
		select {
		case <-time.After(beatInterval):
		case <-f.directory.stale:
			renewAt = time.Time{}
		case <-f.ctx.Done():
			return
		}
		switch {
		case f.down.Load():
		case time.Now().After(renewAt):
			if f.renewAll() == nil {
				renewAt = time.Now().Add(renewInterval)
			}
		default:
			if len(unaudited) == 0 {
				unaudited = f.labels()
			}
			n := min(len(unaudited), auditBatch)
			f.audit(unaudited[:n])
			unaudited = unaudited[n:]
		}
	}
}

// audit renews the routes whose records Redis has lost, as by eviction, or that name another relay.
func (f *Fleet) audit(labels []string) {
	ctx, cancel := context.WithTimeout(f.ctx, 5*redisLimit)
	defer cancel()
	pipe, records, before := f.Redis.Pipeline(), map[string]*redis.StringCmd{}, map[string]hold{}
	for _, label := range labels {
		if h, held := f.hold(label); held {
			records[label], before[label] = pipe.Get(ctx, routePrefix+label), h
		}
	}
	_, _ = pipe.Exec(ctx) // each command has its own error
	var wrong []string
	var lost int
	var failure error
	for label, result := range records {
		record, err := result.Result()
		switch h, _ := f.hold(label); {
		case err != nil && !errors.Is(err, redis.Nil):
			failure = err
		case h == before[label] && record != f.record(h):
			if wrong = append(wrong, label); err != nil {
				lost++
			}
		}
	}
	f.note("cannot check this relay's routes in Redis", failure)
	if lost > 0 {
		f.lostRoutes.Do(func() {
			f.Log.Warn("Redis has lost routes, as it does when it evicts keys; recording them again", "routes", lost)
		})
		signal(f.inspect)
	}
	_ = f.renew(wrong) // it logs a failure, and the next round tries again
}
