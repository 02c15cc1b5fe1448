// Package sbo is SBO Auth v0.1, a protocol for signing in to applications as name@domain with a key. It has the
// three tokens, their verification, and the messages between a client and a domain. It does no I/O; package signin
// does.
//
// A user's key signs a Delegation to a throwaway key. The domain wraps that in a
// Binding to an email address. The throwaway key signs an Assertion for each
// sign-in. Start at Verify.
package sbo

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strings"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel"
)

const (
	keyPrefix    = "ed25519:"
	domainPrefix = "domain:"
	maxLocalPart = 64
	localLetters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789.!#$%&'*+-/=?^_`{|}~"
)

// FormatKey writes a public key as SBO does.
func FormatKey(key identity.Address) string { return keyPrefix + hex.EncodeToString(key.PublicKey()) }

// ParseKey reads what FormatKey writes, and no other spelling.
func ParseKey(text string) (identity.Address, error) {
	digits, prefixed := strings.CutPrefix(text, keyPrefix)
	key, err := hex.DecodeString(digits)
	if !prefixed || err != nil || len(key) != 32 || digits != strings.ToLower(digits) {
		return identity.Address{}, errors.New("a key is ed25519: and 64 lower-case hex digits")
	}
	return identity.AddressFromPublicKey(key)
}

// SplitEmail returns the parts of an ASCII email address, the domain in lower case.
func SplitEmail(email string) (name, domain string, err error) {
	name, domain, _ = strings.Cut(email, "@")
	ascii := !strings.ContainsFunc(email, func(r rune) bool { return r > '~' })
	domain = strings.ToLower(domain)
	if !ascii || name == "" || len(name) > maxLocalPart || strings.Trim(name, localLetters) != "" || tunnel.CheckDomain(domain) != nil {
		return "", "", fmt.Errorf("%.80q is not an email address such as alice@example.com, in ASCII and with no port", email)
	}
	return name, domain, nil
}
