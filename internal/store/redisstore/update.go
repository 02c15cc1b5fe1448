package redisstore

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	mathrand "math/rand/v2"
	"time"

	bolt "go.etcd.io/bbolt"

	"heavymeta.art/hvym/internal/store"
)

const (
	updateLimit = 15 * time.Second // for waiting and retries together
	maxChange   = 16 << 20         // bytes, as an entry in the stream
	maxJitter   = 20 * time.Millisecond
)

var errConflict = errors.New("another relay changed the same values")

// An outage is a failure to use Redis, which the updates that waited meanwhile share.
type outage struct{ err error }

// Update implements store.Store. It waits while a restored state settles. If
// Redis fails in mid-call, the change may have been made in spite of the error.
func (s *Store) Update(ctx context.Context, change func(store.Tx) error) error {
	defer s.notify()
	ctx, cancel := context.WithTimeout(ctx, updateLimit)
	defer cancel()
	before := s.outage.Load()
	if err := s.updating.acquire(ctx); err != nil {
		return unavailable(err)
	}
	defer s.updating.release()
	if since := s.outage.Load(); since != before {
		return since.err
	}
	for {
		tx := &transaction{from: s, reads: map[string][]byte{}, writes: map[string][]byte{}}
		refusal := change(tx)
		if refusal != nil {
			clear(tx.writes) // the refusal stands only if what it read is current
		}
		entry, err := tx.entry()
		if err != nil {
			return err
		}
		wait := mathrand.N(maxJitter) //nolint:gosec // only spreads retries
		switch err = s.commit(ctx, tx, entry); {
		case err == nil:
			return refusal
		case errors.Is(err, errSettling):
			wait += pollInterval / 2
		case !errors.Is(err, errConflict):
			if err = unavailable(err); ctx.Err() == nil {
				s.outage.Store(&outage{err})
			}
			return err
		}
		if pause(ctx, wait) != nil {
			return unavailable(err)
		}
		if err := s.sync(ctx); err != nil {
			return unavailable(err)
		}
	}
}

// commit sends a change to Redis, and waits until the copy has it.
func (s *Store) commit(ctx context.Context, tx *transaction, entry []byte) error {
	at, id := s.at.Load(), rand.Text()
	args := []any{at.encode(), at.Sequence, id, entry, logLength, len(tx.reads)}
	for _, values := range []map[string][]byte{tx.reads, tx.writes} {
		for key, value := range values {
			if value != nil {
				value = append([]byte("="), value...)
			}
			args = append(args, key, value)
		}
	}
	call, cancel := context.WithTimeout(ctx, callLimit)
	defer cancel()
	sequence, err := commitScript.Run(call, s.client, []string{stateKey, logKey, settlingKey, donePrefix + id}, args...).Int64()
	switch {
	case err != nil:
		return explain(err)
	case sequence == conflicted:
		return errConflict
	case sequence == stillSettles:
		return errSettling
	}
	if err := s.sync(ctx); err != nil {
		return err
	}
	if now := s.at.Load(); sequence > 0 && (now.era != at.era || now.Sequence < sequence) {
		return errors.New("the change may be lost, since Redis lost state just then")
	}
	return nil
}

func unavailable(err error) error {
	if errors.Is(err, store.ErrUnavailable) {
		return err
	}
	return fmt.Errorf("%w: %w", store.ErrUnavailable, err)
}

// A transaction reads the copy, and notes what it saw for Redis to check.
type transaction struct {
	from          store.Reader
	reads, writes map[string][]byte // nil is no value
}

func (t *transaction) Get(key string) (value []byte, err error) {
	value, known := t.writes[key]
	if !known {
		value, known = t.reads[key]
	}
	if !known && !isReserved(key) {
		if value, err = t.from.Get(key); err == nil {
			t.reads[key] = value
		}
	}
	return bytes.Clone(value), err
}

func (t *transaction) Put(key string, value []byte) error {
	return t.set(key, append([]byte{}, value...))
}

func (t *transaction) Delete(key string) error { return t.set(key, nil) }

func (t *transaction) set(key string, value []byte) error {
	err := checkKey(key)
	if err == nil {
		t.writes[key] = value
	}
	return err
}

// checkKey refuses a key that a local copy could not store, before it reaches Redis.
func checkKey(key string) error {
	if key == "" || len(key) > bolt.MaxKeySize || isReserved(key) {
		return fmt.Errorf("%.40q cannot be a key in a fleet's store", key)
	}
	return nil
}

func (t *transaction) entry() ([]byte, error) {
	var writes []write
	for key, value := range t.writes {
		writes = append(writes, write{[]byte(key), value})
	}
	entry, err := json.Marshal(writes)
	if len(entry) > maxChange {
		return nil, fmt.Errorf("a change to a fleet's store may have %d MiB, and this one has more", maxChange>>20)
	}
	return entry, err
}
