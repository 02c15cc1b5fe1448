package identity

import (
	"crypto/sha512"
	"errors"

	"golang.org/x/crypto/curve25519"
	"golang.org/x/crypto/salsa20/salsa" //nolint:staticcheck // box.Precompute does the same, but accepts a small-order key
)

// ErrUnsafeX25519 means that a key would give a shared secret that anyone knows.
var ErrUnsafeX25519 = errors.New("the X25519 key is not usable (small-order); ask its owner for another")

// SharedSecretX25519 is SharedSecret for a peer known only by its X25519 key.
func (k Key) SharedSecretX25519(peer [32]byte) ([32]byte, error) {
	var shared [32]byte
	digest := sha512.Sum512(k.private().Seed())
	point, err := curve25519.X25519(digest[:32], peer[:]) // X25519 clamps the scalar
	if err != nil {
		return shared, ErrUnsafeX25519
	}
	salsa.HSalsa20(&shared, new([16]byte), (*[32]byte)(point), &salsa.Sigma)
	return shared, nil
}
