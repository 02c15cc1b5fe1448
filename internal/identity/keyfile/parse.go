package keyfile

import (
	"encoding/hex"
	"errors"
	"strings"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/text/textin"
)

var (
	errIndexWithoutPhrase = errors.New("an account index applies only to a recovery phrase, and this is a single key")
	errSeveralKeys        = errors.New("it holds more than one key; give only the one that you mean")
	errMismatch           = errors.New("the public key in it does not belong to the secret beside it; if the secret is right, give it alone")
	errUnknownForm        = errors.New("not a key: expected an S... secret, 64 hex digits, a recovery phrase, " +
		"a stellar-cli identity file or an Ed25519 private key in PEM")
)

// parse reads text as one key and nothing else, and failing that, looks for a key inside it.
func parse(text string, index *uint32) (key identity.Key, err error) {
	content := withoutComments(text)
	if strings.Contains(content, "=") {
		key, err = parseIdentityFile(text, index)
	} else {
		key, err = parseBare(textin.Value(content), index)
	}
	if err == nil || errors.Is(err, errNewerVersion) || errors.Is(err, errSecretAndPhrase) {
		return key, err
	}
	if embedded, searchErr := search(content, index); !errors.Is(searchErr, errUnknownForm) {
		return embedded, searchErr
	}
	return key, err
}

// parseBare reads a secret, a seed or a recovery phrase with nothing around it.
func parseBare(text string, index *uint32) (identity.Key, error) {
	joined := strings.Join(strings.Fields(text), "") // a secret or seed may be wrapped over lines
	seed, hexErr := hex.DecodeString(strings.TrimPrefix(strings.ToLower(joined), "0x"))
	switch {
	case joined == "":
		return identity.Key{}, errors.New("there is no key in it: it is empty")
	case hexErr != nil && isPhrase(text):
		return fromPhrase(wordsOf(text), index)
	case index != nil:
		return identity.Key{}, errIndexWithoutPhrase
	case hexErr == nil:
		return identity.KeyFromSeed(seed)
	case strings.ContainsAny(joined[:1], "Ss"):
		return identity.ParseSecret(joined)
	}
	return identity.Key{}, errUnknownForm
}

// MayContinue reports whether more lines could belong to text. The first 12 words
// of a longer recovery phrase are a valid phrase one time in 16, for another key.
func MayContinue(text string) bool {
	if isPhrase(text) && len(wordsOf(text)) >= longestPhrase {
		_, err := fromPhrase(wordsOf(text), nil)
		return err != nil && !strings.Contains(text, "-----END ")
	}
	_, err := parseBare(textin.Value(text), nil)
	return err != nil || isPhrase(text)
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
