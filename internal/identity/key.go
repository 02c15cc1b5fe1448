package identity

import (
	"crypto"
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/stellar/go-stellar-sdk/strkey"

	"heavymeta.art/hvym/internal/text/textin"
)

// ErrNotSecret means that the text does not have the shape of a secret.
var ErrNotSecret = errors.New("not a Stellar secret key")

// A Key is a Stellar secret key. It is immutable and safe to copy and share.
// It cannot be compared or marshalled, and prints as its address; only Secret
// and Signer give the secret out. The zero Key stands for no key, and using it to sign panics.
type Key struct {
	// A function hides the bytes even from fmt's reflection on a struct that
	// holds a Key in an unexported field.
	private func() ed25519.PrivateKey
	address Address
}

// GenerateKey returns a new random key.
func GenerateKey() Key {
	seed := make([]byte, ed25519.SeedSize)
	_, _ = rand.Read(seed) // documented never to fail
	return newKey(seed)
}

// KeyFromSeed returns the key of a raw 32-byte Ed25519 seed.
func KeyFromSeed(seed []byte) (Key, error) {
	if len(seed) != ed25519.SeedSize {
		return Key{}, fmt.Errorf("a seed has %d bytes, not %d", ed25519.SeedSize, len(seed))
	}
	return newKey(seed), nil
}

// ParseSecret reads an S... secret in any case, with quotes or spaces around it.
func ParseSecret(s string) (Key, error) {
	s = strings.ToUpper(textin.Value(s))
	switch {
	case len(s) == encodedLength && s[0] == 'G':
		return Key{}, fmt.Errorf("%w: that is a public address (G...); a secret starts with S", ErrNotSecret)
	case len(s) != encodedLength || s[0] != 'S':
		return Key{}, fmt.Errorf("%w: a secret starts with S and has %d characters", ErrNotSecret, encodedLength)
	}
	seed, err := strkey.Decode(strkey.VersionByteSeed, s)
	if err != nil {
		return Key{}, fmt.Errorf("%w: a character of the secret is wrong; copy it again", ErrChecksum)
	}
	return newKey(seed), nil
}

// ContainsSecret reports whether a word of s has the shape of a secret, even a
// mistyped one. Such text must be neither echoed nor sent anywhere.
func ContainsSecret(s string) bool {
	isSeparator := func(r rune) bool {
		return (r < 'A' || r > 'Z') && (r < 'a' || r > 'z') && (r < '0' || r > '9')
	}
	for word := range strings.FieldsFuncSeq(s, isSeparator) {
		if len(word) < encodedLength-2 || len(word) > encodedLength+2 || word[0] != 'S' && word[0] != 's' {
			continue
		}
		// Mixed case is base64, as in a piece of a token.
		if word == strings.ToUpper(word) || word == strings.ToLower(word) {
			return true
		}
	}
	return false
}

func newKey(seed []byte) Key {
	private := ed25519.NewKeyFromSeed(seed)
	return Key{
		private: func() ed25519.PrivateKey { return private },
		address: Address{key: [ed25519.PublicKeySize]byte(private[ed25519.SeedSize:])},
	}
}

// IsZero reports whether k is the zero Key, which stands for none.
func (k Key) IsZero() bool { return k.private == nil }

// Address returns the key's public address.
func (k Key) Address() Address { return k.address }

// Sign returns the Ed25519 signature of message.
func (k Key) Sign(message []byte) []byte { return ed25519.Sign(k.private(), message) }

// Signer returns a copy of the key as an ed25519.PrivateKey, for TLS.
func (k Key) Signer() crypto.Signer { return slices.Clone(k.private()) }

// Secret returns the S... form.
func (k Key) Secret() string {
	return strkey.MustEncode(strkey.VersionByteSeed, k.private().Seed())
}

// Format prints only the address, whatever the fmt verb.
func (k Key) Format(f fmt.State, _ rune) {
	_, _ = io.WriteString(f, "Key("+k.address.String()+")")
}

// MarshalText always fails, so that no encoder writes a Key or silently drops it.
func (Key) MarshalText() ([]byte, error) {
	return nil, errors.New("a secret key is never marshalled")
}

// Subkey derives a key for one purpose, as HKDF-SHA256 of the seed with no salt.
func (k Key) Subkey(purpose string) (Key, error) {
	seed, err := hkdf.Key(sha256.New, k.private().Seed(), nil, purpose, ed25519.SeedSize)
	if err != nil {
		return Key{}, err
	}
	return newKey(seed), nil
}
