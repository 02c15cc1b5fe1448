package identity

import (
	"crypto/sha256"

	"filippo.io/edwards25519"
)

// TunnelDomain is the label from which [Key.TunnelKey] derives its key, so that
// the key differs from those of other uses of the same shared secret.
const TunnelDomain = "hvym_v1:jwt:sign"

// X25519 returns the address as an X25519 public key. Like libsodium, it
// refuses a point outside the prime-order subgroup, which no real key is.
func (a Address) X25519() ([32]byte, error) {
	point, err := new(edwards25519.Point).SetBytes(a.key[:])
	if err != nil || !hasPrimeOrder(point) {
		return [32]byte{}, ErrUnsafeAddress
	}
	return [32]byte(point.BytesMontgomery()), nil
}

// hasPrimeOrder tests [L]P = 0 as [L-1]P = -P, because a Scalar cannot hold L.
func hasPrimeOrder(point *edwards25519.Point) bool {
	one, _ := edwards25519.NewScalar().SetCanonicalBytes(append([]byte{1}, make([]byte, 31)...))
	product := new(edwards25519.Point).ScalarMult(edwards25519.NewScalar().Negate(one), point)
	return product.Equal(new(edwards25519.Point).Negate(point)) == 1
}

// SharedSecret returns the secret that k and peer both compute: NaCl's
// precomputed box key, which is HSalsa20 of the X25519 output.
func (k Key) SharedSecret(peer Address) ([32]byte, error) {
	public, err := peer.X25519()
	if err != nil {
		return [32]byte{}, err
	}
	return k.SharedSecretX25519(public)
}

// DeriveKey returns SHA-256(domain || shared secret).
func (k Key) DeriveKey(peer Address, domain string) ([32]byte, error) {
	shared, err := k.SharedSecret(peer)
	if err != nil {
		return [32]byte{}, err
	}
	return sha256.Sum256(append([]byte(domain), shared[:]...)), nil
}

// TunnelKey is DeriveKey for TunnelDomain. It is the same on every connection.
func (k Key) TunnelKey(peer Address) ([32]byte, error) {
	return k.DeriveKey(peer, TunnelDomain)
}
