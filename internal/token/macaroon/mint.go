package macaroon

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"strconv"
	"time"
	"unicode/utf8"

	wire "gopkg.in/macaroon.v2"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/token/envelope"
)

const signingDomain = "hvym_v1:token:sign"

var (
	// ErrSecretTooLong means that a secret is over MaxSecretSize.
	ErrSecretTooLong = fmt.Errorf("a SECRET token holds at most %d bytes", MaxSecretSize)
	// ErrSecretNotText means that hvym-stellar could not read the secret back.
	ErrSecretNotText = errors.New("a SECRET token holds only UTF-8 text")
)

// Terms are the conditions to put on a token.
type Terms struct {
	Caveats []Caveat
	Expires time.Time // zero adds no expiry
}

// MintAccess returns an ACCESS token that only the receiver can verify.
func MintAccess(sender identity.Key, to envelope.Peer, terms Terms) (string, error) {
	return mint(Access, sender, to, "", terms)
}

// MintSecret returns a SECRET token that only the receiver can verify and open.
func MintSecret(sender identity.Key, to envelope.Peer, secret []byte, terms Terms) (string, error) {
	switch {
	case len(secret) > MaxSecretSize:
		return "", ErrSecretTooLong
	case !utf8.Valid(secret):
		return "", ErrSecretNotText
	}
	sealed, err := envelope.SealHybrid(sender, to, secret)
	if err != nil {
		return "", err
	}
	return mint(Secret, sender, to, "|"+base64.URLEncoding.EncodeToString(sealed), terms)
}

// Attenuate returns the token with further conditions. It needs no key, and
// cannot widen: an expiry after the present one has no effect.
func Attenuate(text string, terms Terms) (string, error) {
	token, err := Parse(text)
	if err != nil {
		return "", err
	}
	return restrict(&token.macaroon, terms)
}

func mint(kind Type, sender identity.Key, to envelope.Peer, suffix string, terms Terms) (string, error) {
	own, err := sender.Address().X25519()
	if err != nil {
		return "", err
	}
	key, err := rootKey(sender, to)
	if err != nil {
		return "", err
	}
	identifier := base64.URLEncoding.EncodeToString(own[:]) + suffix
	macaroon, err := wire.New(key, []byte(identifier), string(kind), wire.V1)
	if err != nil {
		return "", err
	}
	return restrict(macaroon, terms)
}

func restrict(macaroon *wire.Macaroon, terms Terms) (string, error) {
	var added []Caveat
	for _, caveat := range terms.Caveats {
		if err := caveat.checkWritable(); err != nil {
			return "", err
		}
		added = append(added, caveat)
	}
	if !terms.Expires.IsZero() {
		added = append(added, Caveat{expiryKey, strconv.FormatInt(terms.Expires.Unix(), 10)})
	}
	if count := len(macaroon.Caveats()) + len(added); count > MaxCaveats {
		return "", fmt.Errorf("the token would have %d caveats, over the limit of %d; use fewer", count, MaxCaveats)
	}
	for _, caveat := range added {
		if err := macaroon.AddFirstPartyCaveat([]byte(caveat.String())); err != nil {
			return "", err
		}
	}
	return marshal(macaroon)
}

// rootKey is the digest's hex text, not its bytes, as in hvym-stellar.
func rootKey(own identity.Key, peer envelope.Peer) ([]byte, error) {
	shared, err := peer.SharedSecret(own)
	if err != nil {
		return nil, err
	}
	digest := sha256.Sum256(append([]byte(signingDomain), shared[:]...))
	return hex.AppendEncode(nil, digest[:]), nil
}
