// Package macaroon reads and writes hvym-stellar's ACCESS and SECRET tokens.
//
// Start with MintAccess, MintSecret and Verify. Parse and Attenuate need no key.
package macaroon

import (
	"bytes"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"strings"
	"time"

	wire "gopkg.in/macaroon.v2"

	"heavymeta.art/hvym/internal/identity"
)

// Limits on a token, in bytes unless they count.
const (
	MaxCaveats    = 64 // exp included
	MaxCaveatSize = 1024
	// MaxSecretSize is the most that the identifier's packet, of 65535 bytes,
	// holds once the secret is sealed, in hex, and then in base64.
	MaxSecretSize = 24452
	// MaxSize has room for the longest secret with every caveat.
	MaxSize = 192 << 10
)

const checksumSize = 8

// A Type is a kind of token.
type Type string

// The types of token.
const (
	Access Type = "ACCESS"
	Secret Type = "SECRET"
)

// A Token is what anyone can read of an ACCESS or SECRET token.
type Token struct {
	// Type comes from the signed identifier, never from the unsigned location.
	Type    Type
	Sender  Sender
	Caveats []Caveat  // in order, without exp
	Expires time.Time // the earliest exp; zero means none

	macaroon wire.Macaroon
	sealed   []byte // a SECRET's hybrid text
}

// A Sender is who a token names.
type Sender struct {
	// X25519 is the key in the token, in padded base64url.
	X25519 string
	// Candidates are the two addresses that have this X25519 key, which lacks
	// their sign bit. Whoever holds the secret of one can act as both.
	Candidates [2]identity.Address
	// Address is the candidate that signed a SECRET, or that the verifier
	// expected. Otherwise it is zero.
	Address identity.Address
}

// Resembles reports whether text starts as a macaroon does, even a cut one.
// A DATA token also does.
func Resembles(text string) bool {
	if len(text) < 16 {
		return false
	}
	start, err := base64.RawURLEncoding.DecodeString(text[:16])
	return err == nil && bytes.HasSuffix(start, []byte("location"))
}

// Parse reads a token, already cleaned by textin.Token. It verifies nothing:
// anyone could have written what it returns.
func Parse(text string) (*Token, error) {
	token := new(Token)
	if err := unmarshal(text, &token.macaroon); err != nil {
		return nil, err
	}
	if err := token.readIdentifier(string(token.macaroon.Id())); err != nil {
		return nil, err
	}
	caveats := token.macaroon.Caveats()
	if len(caveats) > MaxCaveats {
		return nil, reject(ReasonMalformed, "the token has %d caveats, over the limit of %d", len(caveats), MaxCaveats)
	}
	for _, caveat := range caveats {
		if caveat.VerificationId != nil || caveat.Location != "" {
			return nil, reject(ReasonCaveat, "the token has a third-party caveat, which hvym cannot check; ask the sender for one without")
		}
		if err := token.readCaveat(string(caveat.Id)); err != nil {
			return nil, err
		}
	}
	return token, nil
}

func (t *Token) readIdentifier(identifier string) (err error) {
	key, secret, hasSecret := strings.Cut(identifier, "|")
	if t.Sender, err = senderOf(key); err != nil {
		return err
	}
	t.Type = Access
	if !hasSecret {
		return nil
	}
	t.Type = Secret
	if t.sealed, err = base64.URLEncoding.Strict().DecodeString(secret); err != nil {
		return reject(ReasonMalformed, "the token's secret is not base64url")
	}
	return t.findSigner()
}

func unmarshal(text string, into *wire.Macaroon) error {
	body, sum, _ := strings.Cut(text, "|")
	switch {
	case len(text) > MaxSize:
		return reject(ReasonMalformed, "the token is %d bytes, over the limit of %d for ACCESS and SECRET", len(text), MaxSize)
	case len(sum) == checksumSize && sum != checksum(body):
		return reject(ReasonChecksum, "the token does not match its checksum, so it was changed on the way; copy it again")
	case !Resembles(body):
		return reject(ReasonMalformed, "not an ACCESS or SECRET token")
	case len(sum) < checksumSize:
		return reject(ReasonTruncated, "the token is cut short; copy all of it, up to the 8 digits after the |")
	case len(sum) > checksumSize:
		return reject(ReasonMalformed, "text follows the token's checksum; give one ACCESS or SECRET token alone")
	}
	packets, err := base64.RawURLEncoding.DecodeString(body)
	if err != nil || into.UnmarshalBinary(packets) != nil {
		return reject(ReasonMalformed, "the token is not a well-formed macaroon")
	}
	// The library skips trailing bytes, which no signature covers.
	if again, err := marshal(into); err != nil || again != text || into.Version() != wire.V1 {
		return reject(ReasonMalformed, "the token is not a canonical version 1 macaroon")
	}
	return nil
}

func marshal(macaroon *wire.Macaroon) (string, error) {
	packets, err := macaroon.MarshalBinary()
	if err != nil {
		return "", err
	}
	body := base64.RawURLEncoding.EncodeToString(packets)
	return body + "|" + checksum(body), nil
}

func checksum(body string) string {
	digest := sha256.Sum256([]byte(body))
	return hex.EncodeToString(digest[:checksumSize/2])
}
