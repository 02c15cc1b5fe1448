package textin

import (
	"bytes"
	"unicode/utf8"
)

// TokenInPlace is Token for text too large to copy. It overwrites text, which
// must be UTF-8 with "\n" line ends, as NewReader gives it.
func TokenInPlace(text []byte) []byte {
	isEdge := func(r rune) bool { return isBlank(r) || isQuote(r) }
	cutWord := func(word string) ([]byte, bool) {
		size := min(len(text), len(word))
		return text[size:], bytes.EqualFold(text[:size], []byte(word))
	}
	text = bytes.TrimFunc(text, isEdge)
	if rest, ok := cutWord("authorization"); ok {
		if rest, ok = bytes.CutPrefix(bytes.TrimFunc(rest, isEdge), []byte(":")); ok {
			text = bytes.TrimFunc(rest, isEdge)
		}
	}
	if rest, ok := cutWord("bearer"); ok && bytes.IndexFunc(rest, isBlank) == 0 {
		text = bytes.TrimFunc(rest, isEdge)
	}
	kept := text[:0]
	for len(text) > 0 {
		plain := 0
		for plain < len(text) && text[plain] > ' ' && text[plain] <= '~' && text[plain] != '\\' {
			plain++
		}
		r, size := utf8.DecodeRune(text[plain:])
		end := plain + size
		if isBlank(r) || bytes.HasPrefix(text[plain:], []byte("\\\n")) {
			end = plain
		}
		kept, text = append(kept, text[:end]...), text[plain+size:]
	}
	return kept
}
