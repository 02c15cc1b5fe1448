package textin

import (
	"strings"
	"unicode"
)

// Value trims spaces, straight and curly quotes, and invisible characters from
// both ends of a pasted value.
func Value(s string) string {
	return strings.TrimFunc(s, func(r rune) bool { return isBlank(r) || isQuote(r) })
}

// Token is Value for a bearer token. It also drops "Bearer" or a whole
// "Authorization:" header in front, and joins wrapped lines.
func Token(s string) string {
	if isBare(s) {
		return s
	}
	s = Value(s)
	if rest, ok := cutPrefixFold(s, "authorization"); ok {
		if rest, ok = strings.CutPrefix(Value(rest), ":"); ok {
			s = Value(rest)
		}
	}
	if rest, ok := cutPrefixFold(s, "bearer"); ok && strings.IndexFunc(rest, isBlank) == 0 {
		s = Value(rest)
	}
	s = strings.ReplaceAll(s, "\\\n", "") // a shell's line continuation
	return strings.Map(func(r rune) rune {
		if isBlank(r) {
			return -1
		}
		return r
	}, s)
}

// isBare reports that s has nothing to clean, as in nearly every line of a batch.
func isBare(s string) bool {
	for i := range len(s) {
		if b := s[i]; b <= '\'' || b > '~' || b == ':' || b == '`' {
			return false
		}
	}
	return true
}

// isBlank covers spaces and format characters such as zero-width ones.
func isBlank(r rune) bool {
	return unicode.IsSpace(r) || r > unicode.MaxASCII && unicode.Is(unicode.Cf, r)
}

func isQuote(r rune) bool {
	return strings.ContainsRune("\"'`‘’‚“”„«»", r)
}

func cutPrefixFold(s, prefix string) (string, bool) {
	if len(s) < len(prefix) || !strings.EqualFold(s[:len(prefix)], prefix) {
		return s, false
	}
	return s[len(prefix):], true
}
