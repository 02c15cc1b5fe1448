// Package keyfile reads a key in any form that people keep one: an S... secret,
// a hex seed, a SEP-5 recovery phrase, a stellar-cli identity file, or hvym's
// own key file, which [Format] writes. Start at [Parse].
//
// No error from this package repeats any of its input.
package keyfile

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strings"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/text/textin"
)

// MaxSize is the most that a key file may hold, in bytes.
const MaxSize = 64 << 10

var errIndexWithoutPhrase = errors.New("an account index applies only to a recovery phrase, and this is a single key")

// Read parses the file at path as [Parse] does.
func Read(path string, index *uint32) (identity.Key, error) {
	text, err := textin.ReadFile(path, MaxSize)
	if err != nil {
		return identity.Key{}, fmt.Errorf("cannot read the key: %w", err)
	}
	key, err := Parse(text, index)
	if err != nil {
		return key, fmt.Errorf("%s: %w", path, err)
	}
	return key, nil
}

// Parse finds the key in text. index chooses an account of a recovery phrase;
// nil means the identity file's hd_path, or else 0.
func Parse(text string, index *uint32) (identity.Key, error) {
	bare := textin.Value(withoutComments(text))
	if strings.Contains(bare, "=") {
		return parseIdentity(text, index)
	}
	words := strings.FieldsFunc(strings.ToLower(bare), func(r rune) bool { return r < 'a' || r > 'z' })
	joined := strings.Join(strings.Fields(bare), "") // a secret or seed may be wrapped over lines
	seed, hexErr := hex.DecodeString(strings.TrimPrefix(strings.ToLower(joined), "0x"))
	switch {
	case joined == "":
		return identity.Key{}, errors.New("there is no key in it: it is empty")
	case hexErr != nil && isPhrase(bare, words):
		return fromPhrase(words, index)
	case index != nil:
		return identity.Key{}, errIndexWithoutPhrase
	case hexErr == nil:
		return identity.KeyFromSeed(seed)
	case strings.ContainsAny(joined[:1], "Ss"):
		return identity.ParseSecret(strings.ToUpper(joined))
	}
	if _, err := identity.ParseTypedAddress(joined); err == nil {
		return identity.Key{}, errors.New("this is an address (G...), which cannot sign; give its secret (S...)")
	}
	return identity.Key{}, errors.New("not a key: expected an S... secret, 64 hex digits, a recovery phrase or a stellar-cli identity file")
}

func withoutComments(text string) string {
	var kept strings.Builder
	for line := range strings.Lines(text) {
		if !strings.HasPrefix(strings.TrimSpace(line), "#") {
			kept.WriteString(line)
		}
	}
	return kept.String()
}
