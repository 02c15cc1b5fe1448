package redisstore

import (
	"context"
	"crypto/rand"
	"time"

	"github.com/redis/go-redis/v9"

	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/store/boltstore"
)

// lacks reports whether Redis has lost state that a copy at mine should put back.
func (v view) lacks(mine position) bool {
	switch {
	case v.Fleet == "":
		return true
	case v.Sequence >= mine.Sequence:
		return false
	}
	// A fleet with no change yet was founded by a new relay that found Redis empty first.
	unused := v.Sequence == 0
	rolledBack := v.Fleet == mine.Fleet && v.Generation <= mine.Generation
	return unused || rolledBack || (v.settling && v.Fleet == mine.Fleet)
}

// restore writes the local copy to Redis, unless another relay does so first.
func (s *Store) restore(ctx context.Context, mine position, theirs view) error {
	if mine.Fleet == "" {
		mine = firstPosition()
	}
	at := theirs.nextEra(mine)
	replaced, err := replace(ctx, s.client, theirs, at, settleTime, s.Scan)
	if err != nil || !replaced {
		return err
	}
	if at.Sequence > 0 {
		s.log.Warn("Redis had lost state; restored it from this relay's copy", "found", theirs.Sequence, "restored", at.Sequence)
	} else {
		s.log.Info("Redis is empty, and this relay has no copy; starting a new fleet, unless a member restores one")
	}
	s.apply(nil, at)
	return nil
}

// nextEra returns at in an era that follows both its own and that of Redis.
func (v view) nextEra(at position) position {
	at.Version, at.Generation = boltstore.Version, max(v.now.UnixMicro(), v.Generation+1, at.Generation+1)
	return at
}

// A Source visits the values that have a prefix, as store.Store's Scan does.
type Source func(prefix string, visit func(key string, value []byte) error) error

// replace puts the values of source in Redis, as the state at, unless Redis has changed since seen.
func replace(ctx context.Context, client *redis.Client, seen view, at position, settle time.Duration, source Source) (bool, error) {
	seenEra := ""
	if seen.Fleet != "" {
		seenEra = seen.encode()
	}
	args := []any{
		seenEra, seen.Change, seen.settling, settle.Milliseconds(),
		eraField, at.encode(), sequenceField, at.Sequence, changeField, at.Change,
	}
	err := source("", func(key string, value []byte) error {
		args = append(args, key, value)
		return checkKey(key)
	})
	if err != nil {
		return false, err
	}
	ctx, cancel := context.WithTimeout(ctx, bulkLimit)
	defer cancel()
	replaced, err := replaceScript.Run(ctx, client.WithTimeout(bulkLimit), []string{stateKey, logKey, settlingKey}, args...).Bool()
	return replaced, explain(err)
}

// Import creates a fleet with the values of source, all at once. It returns ErrNotEmpty, and changes nothing, if
// Redis already holds one.
func Import(ctx context.Context, client *redis.Client, source Source) error {
	seen, err := look(ctx, client, 0)
	if err != nil {
		return err
	} else if seen.Sequence > 0 {
		return ErrNotEmpty
	}
	at := firstPosition()
	at.Sequence, at.Change = 1, rand.Text()
	replaced, err := replace(ctx, client, seen, seen.nextEra(at), time.Millisecond, source) // a new fleet has no copies to wait for
	if err == nil && !replaced {
		return ErrNotEmpty
	}
	return err
}

// Reinstate puts the fleet of a relay's copy back in Redis, in place of any other
// fleet there, and returns the number of records. The relays of that other fleet
// keep their copies, and can no longer change Redis.
func Reinstate(ctx context.Context, client *redis.Client, file store.Store) (records int, err error) {
	// The copy's own era is kept, so that to a fresher copy this is a rollback, which it undoes.
	at, _, err := store.Load[position](file, positionKey)
	if err == nil && at.Sequence == 0 {
		return 0, ErrEmptyCopy
	}
	ctx, cancel := context.WithTimeout(ctx, bulkLimit)
	defer cancel()
	source := func(prefix string, visit func(string, []byte) error) error {
		records = 0
		return scanValues(file.Scan, prefix, func(key string, value []byte) error {
			records++
			return visit(key, value)
		})
	}
	for replaced := false; err == nil && !replaced; { // the other fleet may change Redis meanwhile
		var seen view
		if seen, err = look(ctx, client, 0); err == nil && seen.Fleet == at.Fleet {
			err = ErrSameFleet
		} else if err == nil {
			replaced, err = replace(ctx, client, seen, at, settleTime, source)
		}
	}
	return records, err
}

// IsCopy reports whether a file is some relay's copy of a fleet's state.
func IsCopy(file *boltstore.File) bool {
	at, _ := file.Get(positionKey)
	return at != nil
}
