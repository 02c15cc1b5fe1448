package hvym

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
)

// defaultTTL is that of `hvym token mint`.
const defaultTTL = time.Hour

// MintOptions describe the TUNNEL token to mint. Only Audience is required.
type MintOptions struct {
	// Audience is the relay, or other key, that the token is for.
	Audience Address
	// Services that the bearer may put online. None means the default service.
	Services []string
	// TTL is how long the token is valid. Zero means an hour, unless NoExpiry is set.
	TTL time.Duration
	// NoExpiry makes a token that is valid for ever.
	NoExpiry bool
	// Claims are added to the token as JSON, in order of their names.
	Claims map[string]any
}

// MintToken returns a TUNNEL token: a JWT that key signs.
func MintToken(key Key, options MintOptions) (string, error) {
	request := jwt.TunnelRequest{Audience: identity.Address(options.Audience), Services: options.Services, TTL: options.TTL}
	switch {
	case key.isZero():
		return "", ErrNoKey
	case options.NoExpiry && options.TTL != 0:
		return "", errors.New("a token cannot have both a TTL and NoExpiry")
	case !options.NoExpiry && options.TTL == 0:
		request.TTL = defaultTTL
	}
	for _, name := range slices.Sorted(maps.Keys(options.Claims)) {
		value, err := json.Marshal(options.Claims[name])
		if err != nil {
			return "", fmt.Errorf("the claim %q: %w", name, err)
		}
		request.Claims = append(request.Claims, jwt.Claim{Name: name, Value: value})
	}
	return jwt.MintTunnel(identity.Key(key), request)
}

// VerifyOptions are what [VerifyToken] demands of a token. A zero field is not checked.
type VerifyOptions struct {
	// Audience is the address that the token must be for, usually the verifier's own.
	Audience Address
	// Signer is the only key whose tokens are accepted.
	Signer Address
	// MaxAge rejects a token that was issued longer ago, whatever its expiry.
	MaxAge time.Duration
}

// A Token is a TUNNEL token that has been verified.
type Token struct {
	Signer   Address
	Audience []string
	Services []string
	IssuedAt time.Time
	Expires  time.Time // zero if it never expires
	// Claims is the whole JSON payload, as it was signed.
	Claims json.RawMessage
}

// VerifyToken checks a TUNNEL token's signature and times, allowing clocks to differ by a minute,
// and then options. [ErrorCode] says why a token was rejected.
//
// Any key can mint a valid token, so the caller must still decide whether to trust its Signer.
func VerifyToken(token string, options VerifyOptions) (*Token, error) {
	if options.MaxAge < 0 {
		return nil, errors.New("the option MaxAge cannot be negative")
	}
	verified, err := jwt.VerifyTunnel(token, jwt.Expect{
		Audience: identity.Address(options.Audience), Subject: identity.Address(options.Signer), MaxAge: options.MaxAge,
	})
	if err != nil {
		return nil, err
	}
	return &Token{
		Signer: Address(verified.Subject), Audience: verified.Audience, Services: verified.Services,
		IssuedAt: verified.IssuedAt, Expires: verified.Expires, Claims: verified.Payload,
	}, nil
}
