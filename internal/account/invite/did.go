package invite

import (
	"bytes"
	"math/big"
	"strings"

	"heavymeta.art/hvym/internal/identity"
)

const (
	didPrefix = "did:key:z"
	// ed25519Codec is the multicodec prefix of an Ed25519 public key. Its first byte is not zero, so base58 needs
	// no special handling of leading zeros here.
	ed25519Codec = "\xed\x01"

	base58Digits = "123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz"
	bigIntDigits = "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUV"
)

// DID returns an address as a did:key, or "" for the zero Address.
func DID(address identity.Address) string {
	if address.IsZero() {
		return ""
	}
	number := new(big.Int).SetBytes(append([]byte(ed25519Codec), address.PublicKey()...))
	return didPrefix + translate(number.Text(58), bigIntDigits, base58Digits)
}

func parseDID(did string) (identity.Address, error) {
	number, ok := new(big.Int).SetString(translate(strings.TrimPrefix(did, didPrefix), base58Digits, bigIntDigits), 58)
	if ok {
		address, err := identity.AddressFromPublicKey(bytes.TrimPrefix(number.Bytes(), []byte(ed25519Codec)))
		if err == nil && DID(address) == did {
			return address, nil
		}
	}
	return identity.Address{}, ErrInvalid
}

// translate replaces each character of from with the one at the same place in to, and drops all others.
func translate(text, from, to string) string {
	return strings.Map(func(r rune) rune {
		if i := strings.IndexRune(from, r); i >= 0 {
			return rune(to[i])
		}
		return -1
	}, text)
}
