package fleet

import (
	"context"
	"errors"
	"fmt"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/store"
)

const keyRecord = "fleet"

type storedKey struct {
	Address identity.Address `json:"address"`
	Secret  string           `json:"secret,omitempty"` // unless the operator keeps it
}

// ErrKeyNeeded means that the fleet's secret is not in its store.
var ErrKeyNeeded = errors.New("this fleet's key is not kept in its store")

// LoadKey returns the fleet's key. The first relay to ask decides it: given, which
// is never stored, or else a new one.
func LoadKey(ctx context.Context, s store.Store, given identity.Key) (identity.Key, error) {
	stored, found, err := store.Load[storedKey](s, keyRecord)
	if err == nil && !found {
		err = s.Update(ctx, func(tx store.Tx) (err error) {
			if stored, found, err = store.Load[storedKey](tx, keyRecord); err != nil || found {
				return err
			}
			if stored.Address = given.Address(); given.IsZero() {
				fresh := identity.GenerateKey()
				stored = storedKey{fresh.Address(), fresh.Secret()}
			}
			return store.Save(tx, keyRecord, stored)
		})
	}
	switch {
	case err != nil:
		return identity.Key{}, err
	case !given.IsZero() && given.Address() != stored.Address:
		return identity.Key{}, fmt.Errorf("the fleet's address is %s, and the key that was given has %s", stored.Address, given.Address())
	case !given.IsZero():
		return given, nil
	case stored.Secret == "":
		return identity.Key{}, fmt.Errorf("%w; its address is %s", ErrKeyNeeded, stored.Address)
	}
	return identity.ParseSecret(stored.Secret)
}
