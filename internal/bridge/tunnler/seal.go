package tunnler

import (
	"crypto/rand"
	"encoding/base64"
	"fmt"

	"golang.org/x/crypto/nacl/secretbox"
)

// NonceSize is the length of the nonce at the start of a sealed payload.
const NonceSize = 24

// An envelope is the JSON object that carries a sealed message.
type envelope struct {
	Type      string `json:"type"`
	Encrypted bool   `json:"encrypted"`
	Payload   string `json:"payload"`
}

// Seal encrypts and authenticates plain with NaCl's secretbox, and returns the nonce and the box in base64. key is
// the tunnel key, which a client and a relay derive from their Stellar keys.
func Seal(key *[32]byte, plain []byte) string {
	var nonce [NonceSize]byte
	_, _ = rand.Read(nonce[:]) // it never fails
	return base64.StdEncoding.EncodeToString(secretbox.Seal(nonce[:], plain, &nonce, key))
}

// Open authenticates and decrypts what Seal returned. If that fails, the error is ErrUnreadable.
func Open(key *[32]byte, payload string) ([]byte, error) {
	sealed, err := base64.StdEncoding.DecodeString(payload)
	if err == nil && key != nil && len(sealed) >= NonceSize {
		if plain, ok := secretbox.Open(nil, sealed[NonceSize:], (*[NonceSize]byte)(sealed), key); ok {
			return plain, nil
		}
	}
	return nil, fmt.Errorf("%w: it failed authentication, so it was changed on the way or encrypted with another key", ErrUnreadable)
}
