package certs

import (
	"context"
	"crypto/rand"
	"errors"
	"io/fs"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/caddyserver/certmagic"

	"heavymeta.art/hvym/internal/store"
)

const (
	filePrefix = "acme/file/"
	lockPrefix = "acme/lock/"

	lockLife = 30 * time.Second
	lockPoll = 250 * time.Millisecond
)

var errLocked = errors.New("another holds the lock")

// storage is a certmagic.Storage in a store, which several relays may share.
type storage struct {
	store    store.Store
	lockLife time.Duration
	releases sync.Map // by the name of each lock held
}

type storedFile struct {
	Data     []byte    `json:"data"`
	Modified time.Time `json:"modified"`
}

type lease struct {
	Holder  string    `json:"holder"`
	Expires time.Time `json:"expires"`
}

// Store and Delete finish even if their order is cancelled, which must not save half of a certificate or leave its
// challenge behind.
func (s *storage) Store(ctx context.Context, key string, value []byte) error {
	return store.Set(context.WithoutCancel(ctx), s.store, filePrefix+key, storedFile{value, time.Now().UTC()})
}

func (s *storage) file(key string) (storedFile, error) {
	file, found, err := store.Load[storedFile](s.store, filePrefix+key)
	if err == nil && !found {
		err = fs.ErrNotExist
	}
	return file, err
}

func (s *storage) Load(_ context.Context, key string) ([]byte, error) {
	file, err := s.file(key)
	return file.Data, err
}

func (s *storage) Delete(ctx context.Context, key string) error {
	below, err := s.List(ctx, key, true)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return s.store.Update(context.WithoutCancel(ctx), func(tx store.Tx) error {
		err := tx.Delete(filePrefix + key)
		for _, child := range below {
			err = errors.Join(err, tx.Delete(filePrefix+child))
		}
		return err
	})
}

func (s *storage) Exists(ctx context.Context, key string) bool {
	_, err := s.Stat(ctx, key)
	return err == nil
}

func (s *storage) List(_ context.Context, directory string, recursive bool) (keys []string, err error) {
	directory = strings.TrimPrefix(strings.TrimSuffix(directory, "/")+"/", "/")
	err = s.store.Scan(filePrefix+directory, func(key string, _ []byte) error {
		name := key[len(filePrefix+directory):]
		if !recursive {
			name, _, _ = strings.Cut(name, "/")
		}
		keys = append(keys, directory+name)
		return nil
	})
	if err == nil && len(keys) == 0 {
		err = fs.ErrNotExist
	}
	slices.Sort(keys)
	return slices.Compact(keys), err
}

func (s *storage) Stat(ctx context.Context, key string) (certmagic.KeyInfo, error) {
	file, err := s.file(key)
	info := certmagic.KeyInfo{Key: key, Modified: file.Modified, Size: int64(len(file.Data)), IsTerminal: err == nil}
	if errors.Is(err, fs.ErrNotExist) {
		_, err = s.List(ctx, key, false)
	}
	return info, err
}

// Lock takes a lease and keeps extending it, so that only a dead holder's lock expires.
func (s *storage) Lock(ctx context.Context, name string) error {
	key, holder := lockPrefix+name, rand.Text()
	for err := s.claim(ctx, key, holder); err != nil; err = s.claim(ctx, key, holder) {
		if !errors.Is(err, errLocked) {
			return err
		}
		if !pause(ctx, lockPoll) {
			return ctx.Err()
		}
	}
	held, stop := context.WithCancel(context.WithoutCancel(ctx))
	var extending sync.WaitGroup
	extending.Go(func() {
		for pause(held, s.lockLife/3) {
			if errors.Is(s.claim(held, key, holder), errLocked) {
				return
			}
		}
	})
	s.releases.Store(name, func(ctx context.Context) error {
		stop()
		extending.Wait()
		return s.store.Update(ctx, func(tx store.Tx) error {
			if current, _, err := store.Load[lease](tx, key); err != nil || current.Holder != holder {
				return err
			}
			return tx.Delete(key)
		})
	})
	return nil
}

func (s *storage) claim(ctx context.Context, key, holder string) error {
	return s.store.Update(ctx, func(tx store.Tx) error {
		current, _, err := store.Load[lease](tx, key)
		if err != nil {
			return err
		}
		if current.Holder != holder && time.Now().Before(current.Expires) {
			return errLocked
		}
		return store.Save(tx, key, lease{holder, time.Now().Add(s.lockLife).UTC()})
	})
}

func (s *storage) Unlock(ctx context.Context, name string) error {
	value, _ := s.releases.LoadAndDelete(name)
	release, held := value.(func(context.Context) error)
	if !held {
		return errors.New("the lock is not held")
	}
	return release(context.WithoutCancel(ctx))
}

// pause reports whether d passed before ctx ended.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
