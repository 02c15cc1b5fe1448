package redisstore

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/redis/go-redis/v9"
)

const batchSize = 128

// A view is the state of Redis at one moment.
type view struct {
	position
	settling bool
	now      time.Time
	entries  []redis.XMessage
}

// look returns a view with the first changes that follow sequence.
func look(ctx context.Context, client *redis.Client, sequence int64) (view, error) {
	ctx, cancel := context.WithTimeout(ctx, callLimit)
	defer cancel()
	names := []string{eraField, sequenceField, changeField}
	pipe := client.TxPipeline()
	values, settling, now := pipe.HMGet(ctx, stateKey, names...), pipe.Exists(ctx, settlingKey), pipe.Time(ctx)
	entries := pipe.XRangeN(ctx, logKey, streamID(sequence+1), "+", batchSize)
	if err := firstError(pipe.Exec(ctx)); err != nil {
		return view{}, explain(err)
	}
	fields := map[string]string{}
	for i, name := range names {
		fields[name], _ = values.Val()[i].(string)
	}
	at, err := parsePosition(fields)
	return view{at, settling.Val() == 1, now.Val(), entries.Val()}, err
}

// follow keeps the local copy in step with Redis.
func (s *Store) follow(ctx context.Context) {
	defer close(s.stopped)
	for {
		err := s.sync(ctx)
		if ctx.Err() != nil {
			return
		}
		if errors.Is(err, ErrOtherFleet) {
			err = fmt.Errorf("%w; keep the copy, which may be the only one, and restart this relay to be told how to put it back", err)
		}
		if s.redisFaults.Note("cannot use Redis; serving from this relay's copy, and refusing changes", err) {
			s.log.Info("Redis is back")
		}
		if s.diskFaults.Note("cannot write this relay's copy; changes hold, but it keeps them only in memory", s.local.err()) {
			s.log.Info("this relay's copy is on disk again")
		}
		sequence, ready := s.Sequence(), err == nil && s.Ready() == nil
		if s.notify(); ready {
			s.inForce.Store(sequence)
		} else {
			s.inForce.Store(0)
		}
		if err != nil || !s.awaitChange(ctx, sequence) {
			_ = pause(ctx, pollInterval) // the next sync sees an ended ctx
		}
	}
}

// awaitChange waits for up to pollInterval, since a restore or a loss adds nothing to the stream.
func (s *Store) awaitChange(ctx context.Context, after int64) (waited bool) {
	ctx, cancel := context.WithTimeout(ctx, callLimit)
	defer cancel()
	err := s.client.XRead(ctx, &redis.XReadArgs{Streams: []string{logKey, streamID(after)}, Count: 1, Block: pollInterval}).Err()
	if errors.Is(err, redis.Nil) {
		err = nil
	}
	if err == nil || IsReply(err) { // the next sync reports an outage
		s.redisFaults.Note("cannot wait for changes in Redis; polling for them instead", err)
	}
	return err == nil
}

// sync updates the local copy from Redis, or restores Redis from the copy if Redis has lost data.
func (s *Store) sync(ctx context.Context) error {
	if err := s.syncing.acquire(ctx); err != nil {
		return err
	}
	defer s.syncing.release()
	s.local.retry(saveInterval)
	for {
		done, err := s.step(ctx)
		if err != nil && ctx.Err() == nil {
			s.settling.Store(false) // as in any outage, the copy is the best there is
		}
		if done || err != nil {
			return err
		}
	}
}

func (s *Store) step(ctx context.Context) (done bool, err error) {
	mine := *s.at.Load()
	theirs, err := look(ctx, s.client, mine.Sequence)
	if err != nil {
		return false, err
	}
	switch {
	case theirs.Fleet != mine.Fleet && theirs.Sequence > 0 && mine.Sequence > 0:
		return false, fmt.Errorf("%w: the copy has %d changes, and the fleet that is in Redis since %s has %d",
			ErrOtherFleet, mine.Sequence, time.UnixMicro(theirs.Generation).UTC().Format(time.RFC3339), theirs.Sequence)
	case theirs.lacks(mine):
		s.settling.Store(true)
		return false, s.restore(ctx, mine, theirs)
	case theirs.settling:
		s.settling.Store(true)
	}
	if theirs.era == mine.era {
		mine = s.replay(mine, theirs.entries)
	}
	switch {
	case mine == theirs.position:
		s.settling.Store(theirs.settling)
		return true, nil
	case len(theirs.entries) == batchSize && theirs.entries[batchSize-1].Values["change"] == mine.Change:
		return false, nil
	}
	return false, s.load(ctx, theirs.abandons(mine))
}

// abandons reports whether Redis is known to have taken later changes without the one at mine.
func (v view) abandons(mine position) bool {
	if v.Sequence <= mine.Sequence {
		return v.Change != mine.Change
	}
	next := v.entries
	return mine.Sequence > 0 && len(next) > 0 && next[0].ID == streamID(mine.Sequence+1) && next[0].Values["after"] != mine.Change
}

// replay applies the entries that continue the copy's history, and returns its new position.
func (s *Store) replay(at position, entries []redis.XMessage) position {
	var all []write
	from := at
	for _, entry := range entries {
		var writes []write
		text, _ := entry.Values["writes"].(string)
		if entry.ID != streamID(at.Sequence+1) || entry.Values["after"] != at.Change || json.Unmarshal([]byte(text), &writes) != nil {
			break
		}
		all = append(all, writes...)
		at.Sequence++
		at.Change, _ = entry.Values["change"].(string)
	}
	if at != from {
		s.apply(all, at)
	}
	return at
}

// load makes the copy equal to Redis. It writes only what differs, so that watchers hear only of that.
func (s *Store) load(ctx context.Context, abandoned bool) error {
	ctx, cancel := context.WithTimeout(ctx, bulkLimit)
	defer cancel()
	pipe := s.client.WithTimeout(bulkLimit).TxPipeline()
	state, settling := pipe.HGetAll(ctx, stateKey), pipe.Exists(ctx, settlingKey)
	if err := firstError(pipe.Exec(ctx)); err != nil {
		return explain(err)
	}
	values, mine := state.Val(), *s.at.Load()
	at, err := parsePosition(values)
	if err != nil || (view{position: at, settling: settling.Val() == 1}).lacks(mine) || (at.Fleet != mine.Fleet && mine.Sequence > 0) {
		return err // Redis has changed since the last look, and the next one decides
	}
	if settling.Val() == 1 {
		s.settling.Store(true)
	}
	if abandoned || at.Sequence < mine.Sequence {
		s.log.Warn("the fleet went on from an older state; dropping changes that only this relay had", "changes", max(1, mine.Sequence-at.Sequence))
	}
	var writes []write
	err = s.Scan("", func(key string, value []byte) error {
		if theirs, kept := values[key]; !kept {
			writes = append(writes, write{Key: []byte(key)})
		} else if theirs == string(value) {
			delete(values, key)
		}
		return nil
	})
	if err != nil {
		return err
	}
	for key, value := range values {
		if !isReserved(key) {
			writes = append(writes, write{[]byte(key), append([]byte{}, value...)})
		}
	}
	s.apply(writes, at)
	return nil
}

func (s *Store) apply(writes []write, at position) {
	values := map[string][]byte{}
	for _, w := range writes {
		values[string(w.Key)] = w.Value
	}
	values[positionKey], _ = json.Marshal(at) // numbers and text cannot fail
	s.local.write(values)
	s.markDue(values)
	s.at.Store(&at)
}
