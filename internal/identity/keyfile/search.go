package keyfile

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"sync"

	"heavymeta.art/hvym/internal/identity"
)

// pattern compiles on first use, since most runs read a plain key and need none.
func pattern(expression string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(expression) })
}

var (
	wordPattern = pattern(`[A-Za-z0-9]+`)
	hexSeed     = pattern(`\b(0x)?[0-9a-fA-F]{64}\b`)
	// otherParty matches a label such as RELAY_ADDRESS, whose address need not be the secret's.
	otherParty = pattern(`(?i)(relay|server|peer|dest|recipient|receiver|allow|admin|issuer|aud|visitor)[^\n]*$`)
	// phraseLabel matches the name before a recovery phrase, and the quote that opens the phrase.
	phraseLabel = pattern(`(?i)(?:mnemonic|phrase|words|seed|secret)["']?[ \t]*[:=]\s*(["']?)`)
	// derivationLabel matches a setting that changes which key a phrase gives.
	derivationLabel = pattern(`(?i)(pass|path|index|account)\w*["']?[ \t]*[:=]`)
	nextAssignment  = pattern(`\n[^\n:=]*[A-Za-z][^\n:=]*[:=]`)
	sshPublicKey    = pattern(`\b(ssh-(ed25519|rsa)|ecdsa-sha2-\w+) AAAA`)
)

// unescape undoes the line breaks and tabs of a string in JSON, a .env file or source code.
func unescape(text string) string {
	return strings.NewReplacer(`\n`, "\n", `\r`, "\n", `\t`, "\t", `\/`, "/").Replace(text)
}

// search finds the one key inside other text. It returns errUnknownForm if it recognises nothing.
func search(text string, index *uint32) (identity.Key, error) {
	text = unescape(text)
	keys, err := singleKeysIn(text)
	switch {
	case err != nil:
		return identity.Key{}, err
	case len(keys) == 0:
		key, err := labelledPhrase(text, index)
		if errors.Is(err, errUnknownForm) {
			err = describe(text)
		}
		if err != nil {
			return key, err
		}
		keys = append(keys, key)
	case hasOtherPhrase(text, keys[0]):
		return identity.Key{}, errSeveralKeys
	case index != nil:
		return identity.Key{}, errIndexWithoutPhrase
	}
	for _, key := range keys {
		if key.Address() != keys[0].Address() {
			return identity.Key{}, errSeveralKeys
		}
	}
	if contradicts(text, keys[0]) {
		return identity.Key{}, errMismatch
	}
	return keys[0], nil
}

// singleKeysIn returns each secret, PEM private key and JSON Web Key in text.
// One that cannot be read is an error, since it may be the one that was meant.
func singleKeysIn(text string) (keys []identity.Key, err error) {
	if keys, err = pemKeysIn(text); err != nil {
		return nil, err
	}
	for _, secret := range secretsIn(text) {
		key, err := identity.ParseSecret(secret)
		if err != nil {
			return nil, err
		}
		keys = append(keys, key)
	}
	if strings.Contains(text, `"kty"`) {
		key, err := parseJWK(text)
		return append(keys, key), err
	}
	return keys, nil
}

// secretsIn returns the words that have the shape of a secret, even a mistyped one.
func secretsIn(text string) (secrets []string) {
	for _, word := range wordPattern().FindAllString(text, -1) {
		if identity.ContainsSecret(word) {
			secrets = append(secrets, word)
		}
	}
	return secrets
}

// contradicts reports whether text gives a public key as the key's own, and never gives the right one.
func contradicts(text string, key identity.Key) (found bool) {
	const longestLabel = 100
	for _, span := range wordPattern().FindAllStringIndex(text, -1) {
		address, err := identity.ParseTypedAddress(text[span[0]:span[1]])
		if address == key.Address() {
			return false
		}
		found = found || err == nil && !otherParty().MatchString(text[max(0, span[0]-longestLabel):span[0]])
	}
	return found
}

// labelledPhrase reads a recovery phrase that follows a name, as in MNEMONIC="...".
func labelledPhrase(text string, index *uint32) (identity.Key, error) {
	const mostLabels = 16 // keeps the cost linear
	for _, label := range phraseLabel().FindAllStringSubmatchIndex(text, mostLabels) {
		phrase, quote := text[label[1]:], text[label[2]:label[3]]
		if quote != "" {
			phrase, _, _ = strings.Cut(phrase, quote)
		} else if next := nextAssignment().FindStringIndex(phrase); next != nil {
			phrase = phrase[:next[0]]
		}
		if !isPhrase(phrase) {
			continue
		}
		key, err := fromPhrase(wordsOf(phrase), index)
		switch rest := text[:label[0]] + "\n" + text[label[1]+len(phrase):]; {
		case hasPhraseWords(rest):
			return identity.Key{}, errors.New("it holds several recovery phrases, or one in several parts; give the words of one phrase alone")
		case derivationLabel().MatchString(text):
			return identity.Key{}, errors.New("the recovery phrase stands beside a passphrase, path or account that may change its key; " +
				"give the account's S... secret, or the words alone")
		}
		return key, err
	}
	return identity.Key{}, errUnknownForm
}

// describe says what text holds in place of a usable key, or returns errUnknownForm.
func describe(text string) error {
	switch {
	case strings.Contains(text, "AGE-SECRET-KEY-"):
		return errors.New("this is an age identity, which cannot sign; give a Stellar secret (S...)")
	case strings.Contains(text, "PuTTY-User-Key-File"):
		return errors.New("this is a PuTTY key; export it from PuTTYgen as an OpenSSH key")
	case sshPublicKey().MatchString(text):
		return errors.New("this is an SSH public key, which cannot sign; give the file without .pub")
	case strings.Contains(text, "-----BEGIN "):
		return describePEM(text)
	}
	for _, word := range wordPattern().FindAllString(text, -1) {
		if _, err := identity.ParseTypedAddress(word); err == nil {
			return errors.New("it holds an address (G...), which cannot sign, and no secret; give its secret (S...)")
		} else if errors.Is(err, identity.ErrOtherAddressKind) {
			return fmt.Errorf("it holds no secret (S...): %w", err)
		}
	}
	if found := hexSeed().FindString(text); found != "" && found != strings.TrimSpace(text) {
		return errors.New("it holds 64 hex digits among other text, which could be a hash or another kind of key; if they are an Ed25519 seed, give them alone")
	}
	return errUnknownForm
}
