package sbo

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"time"
	"unicode/utf8"

	"heavymeta.art/hvym/internal/identity"
)

const (
	// MaxLifetime is the longest that a delegation or a binding lasts.
	MaxLifetime = 24 * time.Hour
	// AssertionLifetime is how long an assertion is good for.
	AssertionLifetime = 300 * time.Second
	// MaxText is the length in bytes of the longest audience or nonce that is signed.
	MaxText = 1024

	// SBO's header has no kid, which jwt.Sign would add.
	header = `{"alg":"EdDSA","typ":"JWT"}`
)

// SignDelegation lets the key to sign in as user, from now for lifetime.
func SignDelegation(user identity.Key, to identity.Address, now time.Time, lifetime time.Duration) (string, error) {
	if user.IsZero() || to.IsZero() {
		return "", errors.New("a delegation needs two keys")
	}
	if lifetime < time.Second || lifetime > MaxLifetime {
		return "", fmt.Errorf("a session lasts from 1s to 24h, not %s", lifetime)
	}
	return sign(user, map[string]any{
		"iss": FormatKey(user.Address()), "delegate_to": FormatKey(to), "iat": now.Unix(), "exp": now.Add(lifetime).Unix(),
	})
}

// SignBinding vouches, as the email's domain, for a delegation until it ends.
// The caller must have checked that the delegation's User owns the address.
func SignBinding(domainKey identity.Key, email, delegation string, now time.Time) (string, error) {
	_, domain, err := SplitEmail(email)
	if err != nil {
		return "", err
	}
	inner, err := VerifyDelegation(delegation, now)
	if err != nil {
		return "", err
	}
	return sign(domainKey, map[string]any{
		"iss": domainPrefix + domain, "sub": email, "user_delegation": delegation,
		"iat": now.Unix(), "exp": min(inner.Expires.Unix(), now.Add(MaxLifetime).Unix()),
	})
}

// SignAssertion answers an application's nonce with a session's throwaway key.
func SignAssertion(ephemeral identity.Key, email, audience, nonce string, now time.Time) (string, error) {
	for _, text := range []string{audience, nonce} {
		if text == "" || len(text) > MaxText || !utf8.ValidString(text) {
			return "", fmt.Errorf("an audience and a nonce are each 1 to %d bytes of UTF-8", MaxText)
		}
	}
	return sign(ephemeral, map[string]any{"iss": email, "aud": audience, "nonce": nonce, "iat": now.Unix()})
}

func sign(key identity.Key, claims map[string]any) (string, error) {
	if key.IsZero() {
		return "", errors.New("there is no key to sign with")
	}
	payload, err := json.Marshal(claims)
	if err != nil {
		return "", err
	}
	encode := base64.RawURLEncoding.EncodeToString
	signed := encode([]byte(header)) + "." + encode(payload)
	return signed + "." + encode(key.Sign([]byte(signed))), nil
}
