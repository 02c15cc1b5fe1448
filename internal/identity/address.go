// Package identity holds Stellar keys and addresses.
//
// Start with Key, the secret that signs, and Address, its public G... name.
// shared.go derives, from one's own Key and a peer's Address, a key that both know.
package identity

import (
	"cmp"
	"crypto/ed25519"
	"errors"
	"fmt"
	"strings"

	"filippo.io/edwards25519"
	"github.com/stellar/go-stellar-sdk/strkey"

	"heavymeta.art/hvym/internal/text/textin"
)

// encodedLength is the number of characters in an address or a secret.
const encodedLength = 56

// No error of this package repeats its input, which may be a secret.
var (
	// ErrNotAddress means that the text does not have the shape of an address.
	ErrNotAddress = errors.New("not a Stellar address")
	// ErrChecksum means that an address or a secret was mistyped.
	ErrChecksum = errors.New("bad checksum")
	// ErrSecretAsAddress means that a secret stands where an address belongs.
	ErrSecretAsAddress = errors.New("that is a secret key (S...), not an address; keep it private and give the public address (G...)")
	// ErrOtherAddressKind means that the text names something on Stellar that is not a single key.
	ErrOtherAddressKind = errors.New("not a key's address (G...)")
	// ErrUnsafeAddress means that the address is well formed but is no real key's.
	ErrUnsafeAddress = errors.New("the address is not a usable Ed25519 key (small-order, non-canonical or off the curve); ask its owner for another")
)

// An Address is an Ed25519 public key, written G.... Addresses compare with ==,
// and the zero value means none.
type Address struct {
	key [ed25519.PublicKeySize]byte
}

// ParseAddress reads the canonical upper-case form that protocols carry.
//
// It refuses small-order and non-canonical keys. It runs for every token, so it
// skips the slow check that the key is on the curve. A key that is not on the
// curve parses, but no signature verifies with it.
func ParseAddress(s string) (Address, error) {
	switch {
	case ContainsSecret(s) && s[0] != 'G':
		return Address{}, ErrSecretAsAddress
	case !strings.HasPrefix(s, "G"):
		return Address{}, fmt.Errorf("%w: an address starts with G and has %d characters", ErrNotAddress, encodedLength)
	case len(s) != encodedLength:
		return Address{}, fmt.Errorf("%w: it has %d characters, not %d; copy it again", ErrNotAddress, len(s), encodedLength)
	}
	key, err := strkey.Decode(strkey.VersionByteAccountID, s)
	if err != nil {
		return Address{}, fmt.Errorf("%w: a character of the address is wrong; copy it again", ErrChecksum)
	}
	address := Address{key: [ed25519.PublicKeySize]byte(key)}
	if isWeakEncoding(address.key) {
		return Address{}, ErrUnsafeAddress
	}
	return address, nil
}

// ParseTypedAddress reads an address as people give it: in any case, with
// quotes or spaces around it. It also refuses a key that is off the curve.
func ParseTypedAddress(s string) (Address, error) {
	s = strings.ToUpper(textin.Value(s))
	address, err := ParseAddress(s)
	if err != nil {
		return Address{}, cmp.Or(explainOtherKind(s), err)
	}
	return AddressFromPublicKey(address.key[:])
}

// explainOtherKind says what s is if Stellar wallets take it as a destination, and returns nil otherwise.
//
// A muxed address is not read as its key. That key is often an exchange's,
// which would then get the access or the message meant for one of its customers.
func explainOtherKind(s string) error {
	const muxedLength = 69
	name, domain, hasStar := strings.Cut(s, "*")
	switch {
	case len(s) == muxedLength && s[0] == 'M':
		if raw, err := strkey.Decode(strkey.VersionByteMuxedAccount, s); err == nil {
			return fmt.Errorf("%w: that is a muxed address (M...), one of many that share the key %s; "+
				"give that address if you mean whoever holds the key, who may be an exchange",
				ErrOtherAddressKind, Address{key: [ed25519.PublicKeySize]byte(raw)})
		}
		return fmt.Errorf("%w: that is a muxed address (M...) with a wrong character; ask its owner for the G... address", ErrOtherAddressKind)
	case len(s) == encodedLength && s[0] == 'C' && !hasStar:
		return fmt.Errorf("%w: that is a contract's address (C...), and a contract has no key to sign or decrypt with", ErrOtherAddressKind)
	case name != "" && strings.Contains(domain, ".") && !ContainsSecret(s):
		return fmt.Errorf("%w: that is a federation name (NAME*DOMAIN), which hvym does not look up; a Stellar wallet shows its address", ErrOtherAddressKind)
	}
	return nil
}

// AddressFromPublicKey returns the address of a raw public key.
// It refuses small-order, non-canonical and off-curve keys.
func AddressFromPublicKey(key ed25519.PublicKey) (Address, error) {
	if _, err := new(edwards25519.Point).SetBytes(key); err != nil {
		return Address{}, ErrUnsafeAddress
	}
	address := Address{key: [ed25519.PublicKeySize]byte(key)}
	if isWeakEncoding(address.key) {
		return Address{}, ErrUnsafeAddress
	}
	return address, nil
}

// IsZero reports whether a is the zero Address, which stands for none.
func (a Address) IsZero() bool { return a == Address{} }

// String returns the G... form, or "" for the zero Address.
func (a Address) String() string {
	if a.IsZero() {
		return ""
	}
	return strkey.MustEncode(strkey.VersionByteAccountID, a.key[:])
}

// PublicKey returns a copy of the key.
func (a Address) PublicKey() ed25519.PublicKey { return a.key[:] }

// Verify reports whether a's key signed message. It is always false for the zero Address.
func (a Address) Verify(message, signature []byte) bool {
	return !a.IsZero() && ed25519.Verify(a.key[:], message, signature)
}

// MarshalText writes what String returns.
func (a Address) MarshalText() ([]byte, error) { return []byte(a.String()), nil }

// UnmarshalText reads what MarshalText wrote: empty text is the zero Address.
func (a *Address) UnmarshalText(text []byte) (err error) {
	if len(text) == 0 {
		*a = Address{}
		return nil
	}
	*a, err = ParseAddress(string(text))
	return err
}
