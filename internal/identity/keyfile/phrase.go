package keyfile

import (
	"errors"
	"fmt"
	"strings"
	"unicode"

	"github.com/cosmos/go-bip39"
	"github.com/stellar/go-stellar-sdk/tools/stellar-hd-wallet/crypto/derivation"

	"heavymeta.art/hvym/internal/identity"
)

// MaxIndex is the last account of a phrase: SEP-5 hardens the index, which takes its top bit.
const MaxIndex = 1<<31 - 1

// The lengths of a recovery phrase, in words.
const (
	shortestPhrase = 12
	longestPhrase  = 24
)

// wordsOf returns the runs of letters in text, in lower case, and so drops the numbers of a list.
func wordsOf(text string) []string {
	return strings.FieldsFunc(strings.ToLower(text), func(r rune) bool { return r < 'a' || r > 'z' })
}

// isPhrase tells a list of words, perhaps numbered, from a secret wrapped over a few lines.
func isPhrase(text string) bool {
	const mostWrappedLines = 4
	pieces := strings.FieldsFunc(text, func(r rune) bool { return unicode.IsSpace(r) || r == ',' })
	return len(pieces) > mostWrappedLines && len(wordsOf(text)) > mostWrappedLines
}

// hasPhraseWords reports whether text has three BIP-39 words in a row, the least by which two phrases differ in length.
func hasPhraseWords(text string) bool {
	run := 0
	for _, word := range wordsOf(text) {
		if _, ok := bip39.ReverseWordMap[word]; !ok {
			run = 0
		} else if run++; run == 3 {
			return true
		}
	}
	return false
}

// hasOtherPhrase reports whether text has enough BIP-39 words in a row for a recovery phrase,
// other than one whose first account is key. A wallet's printout shows both that phrase and its secret.
func hasOtherPhrase(text string, key identity.Key) bool {
	const mostLabelWords = 3 // "secret phrase" and the like are BIP-39 words too
	var runs [][]string
	var run []string
	for _, word := range append(wordsOf(text), "") {
		if _, ok := bip39.ReverseWordMap[word]; ok {
			run = append(run, word)
			continue
		}
		if len(run) >= shortestPhrase {
			runs = append(runs, run)
		}
		run = nil
	}
	if len(runs) != 1 {
		return len(runs) > 1
	}
	for start := range mostLabelWords + 1 {
		for end := start + shortestPhrase; end <= min(len(runs[0]), start+longestPhrase); end += 3 {
			derived, err := fromPhrase(runs[0][start:end], nil)
			if err == nil && derived.Address() == key.Address() {
				return len(runs[0])-(end-start) >= shortestPhrase // a second phrase follows
			}
		}
	}
	return true
}

// fromPhrase derives m/44'/148'/index' from English BIP-39 words, with no passphrase.
func fromPhrase(words []string, index *uint32) (identity.Key, error) {
	var account uint32
	if index != nil {
		account = *index
	}
	if account > MaxIndex {
		return identity.Key{}, fmt.Errorf("the account index is over %d", MaxIndex)
	}
	if n := len(words); n < shortestPhrase || n > longestPhrase || n%3 != 0 {
		return identity.Key{}, fmt.Errorf("a recovery phrase has 12, 15, 18, 21 or 24 words, and this has %d", n)
	}
	for i, word := range words {
		if _, ok := bip39.ReverseWordMap[word]; !ok {
			return identity.Key{}, fmt.Errorf("word %d of the recovery phrase is not in the English BIP-39 list; check its spelling", i+1)
		}
	}
	seed, err := bip39.NewSeedWithErrorChecking(strings.Join(words, " "), "")
	if err != nil {
		return identity.Key{}, errors.New("the recovery phrase has a bad checksum; check the words and their order")
	}
	derived, err := derivation.DeriveForPath(fmt.Sprintf(derivation.StellarAccountPathFormat, account), seed)
	if err != nil {
		return identity.Key{}, err
	}
	return identity.KeyFromSeed(derived.Key)
}
