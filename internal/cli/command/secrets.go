package command

import (
	"encoding/hex"
	"strconv"
	"strings"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/store/redisstore"
	"heavymeta.art/hvym/internal/text/textin"
)

const (
	// ShortestDamaged is the length from which part of a secret is hidden. A shorter part leaves too much to guess.
	ShortestDamaged = 40
	hexSeedLength   = 64
	shortestPhrase  = 12 // words
	// HiddenSecret stands in a message where a secret was.
	HiddenSecret = "[secret hidden]"
)

// RefuseSecrets stops a command line that holds an S... secret anywhere, before
// a command can put it in a token, a file name or the config file.
func RefuseSecrets(args []string) error {
	for i, arg := range args {
		if !identity.ContainsSecret(arg) {
			continue
		}
		where := "an argument"
		if name, _, ok := strings.Cut(arg, "="); ok && strings.HasPrefix(name, "--") {
			where = "the value of " + name
		} else if i > 0 && strings.HasPrefix(args[i-1], "--") {
			where = "what follows " + args[i-1]
		}
		return WithHint(Usagef("%s is a secret key (S...), which never belongs on a command line", where),
			"an address starts with G; to sign with a secret, use `hvym key import NAME` or HVYM_SECRET")
	}
	return nil
}

// secretWords finds what looks like an S... secret, whole or mistyped, in either case.
func secretWords(text string) []string {
	var found []string
	for _, letters := range []struct{ first, last, s rune }{{'A', 'Z', 'S'}, {'a', 'z', 's'}} {
		outside := func(r rune) bool { return (r < letters.first || r > letters.last) && (r < '0' || r > '9') }
		for word := range strings.FieldsFuncSeq(text, outside) {
			if len(word) >= ShortestDamaged && rune(word[0]) == letters.s {
				found = append(found, word)
			}
		}
	}
	return found
}

// LooksLikeKey reports whether a value could be a secret, a hex seed or a recovery phrase.
func LooksLikeKey(value string) bool {
	value = textin.Value(value)
	if len(secretWords(value)) > 0 {
		return true
	}
	if _, err := hex.DecodeString(strings.TrimPrefix(value, "0x")); err == nil && len(value) >= hexSeedLength {
		return true
	}
	return len(strings.Fields(value)) >= shortestPhrase
}

// HideSecrets removes from a message anything in args that could be key
// material, because libraries quote the values that they reject.
func HideSecrets(message string, args []string) string {
	for _, word := range secretWords(message) {
		message = strings.ReplaceAll(message, word, HiddenSecret)
	}
	for _, arg := range args {
		message = hideRedisPassword(message, arg)
		if token := textin.Token(arg); strings.HasPrefix(token, "eyJ") && strings.Count(token, ".") == 2 {
			message = strings.ReplaceAll(message, token, "(a token)") // an invite is a secret too
		}
		if _, value, ok := strings.Cut(arg, "="); ok {
			arg = value
		}
		if !LooksLikeKey(arg) {
			continue
		}
		// Line by line, since quoting rewrites the line breaks.
		for line := range strings.Lines(textin.Value(arg)) {
			if line = strings.TrimSpace(line); line != "" {
				message = strings.ReplaceAll(message, line, HiddenSecret)
			}
		}
	}
	return message
}

// hideRedisPassword removes arg from a message if it is a refused Redis URL, in any part of which a password may be.
func hideRedisPassword(message, arg string) string {
	if name, value, ok := strings.Cut(arg, "="); ok && strings.HasPrefix(name, "--") {
		arg = value
	}
	mayHoldOne := strings.Contains(arg, "@") || (strings.Contains(strings.ToLower(arg), "redis") && strings.ContainsAny(arg, "?#"))
	if !IsURL(arg) || !mayHoldOne {
		return message
	}
	if _, err := redisstore.ParseURL(textin.Value(arg)); err == nil {
		return message
	}
	return strings.NewReplacer(strconv.Quote(arg), HiddenSecret, arg, HiddenSecret).Replace(message)
}
