// Package printable makes untrusted text safe to show on a terminal or in a
// log, and sizes easy to read. Start at [Text].
package printable

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Text returns s with control characters (newlines and tabs too), direction
// overrides and invalid bytes written as Go escapes, such as \x1b or \u202e.
// It does not allocate when s has none.
func Text(s string) string {
	var out strings.Builder
	copied := 0
	for i := 0; i < len(s); {
		if s[i] >= ' ' && s[i] <= '~' {
			i++
			continue
		}
		r, size := utf8.DecodeRuneInString(s[i:])
		if escaped := escape(r, s[i:i+size]); escaped != "" {
			out.WriteString(s[copied:i])
			out.WriteString(escaped)
			copied = i + size
		}
		i += size
	}
	if copied == 0 {
		return s
	}
	return out.String() + s[copied:]
}

// escape returns "" for a rune that is safe as it stands.
func escape(r rune, encoded string) string {
	if r == utf8.RuneError && len(encoded) == 1 {
		return fmt.Sprintf(`\x%02x`, encoded[0])
	}
	if unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp) {
		return strings.Trim(strconv.QuoteRuneToASCII(r), "'")
	}
	return ""
}
