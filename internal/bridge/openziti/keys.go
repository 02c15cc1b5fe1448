package openziti

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"slices"
	"time"

	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/tunnel"
)

const (
	storeKey   = "exchange/keys"
	numberSize = 32 // bytes in a coordinate or scalar of P-256
	maxRetired = 16
)

// A KeySet is a JSON Web Key Set (RFC 7517): the public keys that a verifier fetches.
type KeySet struct {
	Keys []PublicKey `json:"keys"`
}

// A PublicKey is a JSON Web Key. Its ID is its RFC 7638 thumbprint.
type PublicKey struct {
	Type      string `json:"kty"`
	Curve     string `json:"crv"`
	X         string `json:"x"`
	Y         string `json:"y"`
	ID        string `json:"kid"`
	Algorithm string `json:"alg"`
	Use       string `json:"use"`
}

// A Rotation names the key that signs now, and the one before it, if any.
type Rotation struct {
	ID             string    `json:"kid"`
	RetiredID      string    `json:"retired_kid,omitempty"`
	RetiredExpires time.Time `json:"retired_expires_at,omitzero"`
}

// A keyring is the stored form of the signing keys. A retired key keeps only its public half.
type keyring struct {
	Private []byte       `json:"private"`
	Retired []retiredKey `json:"retired,omitempty"`
}

type retiredKey struct {
	Key   PublicKey `json:"key"`
	Until time.Time `json:"until"`
}

func (k *keyring) generate() error {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err == nil {
		k.Private, err = key.Bytes()
	}
	return err
}

func (k *keyring) current() (*ecdsa.PrivateKey, PublicKey, error) {
	key, err := ecdsa.ParseRawPrivateKey(elliptic.P256(), k.Private)
	if err != nil {
		return nil, PublicKey{}, fmt.Errorf("the stored exchange key is damaged; an admin of the relay must rotate it: %w", err)
	}
	point, err := key.PublicKey.Bytes()
	if err != nil {
		return nil, PublicKey{}, err
	}
	x, y := encode(point[1:1+numberSize]), encode(point[1+numberSize:])
	thumbprint := sha256.Sum256(fmt.Appendf(nil, `{"crv":"P-256","kty":"EC","x":%q,"y":%q}`, x, y))
	return key, PublicKey{Type: "EC", Curve: "P-256", X: x, Y: y, ID: encode(thumbprint[:]), Algorithm: Algorithm, Use: "sig"}, nil
}

func (k *keyring) dropExpired(now time.Time) {
	k.Retired = slices.DeleteFunc(k.Retired, func(old retiredKey) bool { return !now.Before(old.Until) })
}

// load makes the first key if there is none. If several relays try at once, only one key is kept.
func (s Signer) load(ctx context.Context) (keyring, error) {
	keys, found, err := store.Load[keyring](s.Store, storeKey)
	if err != nil || found {
		return keys, err
	}
	err = s.Store.Update(ctx, func(tx store.Tx) (err error) {
		if keys, found, err = store.Load[keyring](tx, storeKey); err != nil || found {
			return err
		}
		if err := keys.generate(); err != nil {
			return err
		}
		return store.Save(tx, storeKey, keys)
	})
	return keys, err
}

// Keys returns the key that signs, then those whose tokens may still be valid.
func (s Signer) Keys(ctx context.Context, now time.Time) (KeySet, error) {
	keys, err := s.load(ctx)
	if err != nil {
		return KeySet{}, err
	}
	_, public, err := keys.current()
	if err != nil {
		return KeySet{}, err
	}
	set := KeySet{Keys: []PublicKey{public}}
	keys.dropExpired(now)
	for _, old := range keys.Retired {
		set.Keys = append(set.Keys, old.Key)
	}
	return set, nil
}

// Rotate replaces the signing key. The old one is published until its tokens have expired.
func (s Signer) Rotate(ctx context.Context, now time.Time) (rotation Rotation, err error) {
	err = s.Store.Update(ctx, func(tx store.Tx) error {
		keys, _, err := store.Load[keyring](tx, storeKey)
		if err != nil {
			return err
		}
		if keys.dropExpired(now); len(keys.Retired) >= maxRetired {
			return tunnel.Refuse(tunnel.CodeLimit, "%d old keys are still published; try again after %s", maxRetired, keys.Retired[0].Until.Format(time.RFC3339))
		}
		rotation = Rotation{}
		if _, old, err := keys.current(); err == nil { // an absent or damaged key has nothing to publish
			rotation.RetiredID, rotation.RetiredExpires = old.ID, now.Add(Lifetime+jwt.Skew).Truncate(time.Second).UTC()
			keys.Retired = append(keys.Retired, retiredKey{Key: old, Until: rotation.RetiredExpires})
		}
		if err := keys.generate(); err != nil {
			return err
		}
		_, public, err := keys.current()
		if err != nil {
			return err
		}
		rotation.ID = public.ID
		return store.Save(tx, storeKey, keys)
	})
	return rotation, err
}
