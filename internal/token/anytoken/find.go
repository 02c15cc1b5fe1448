package anytoken

import (
	"bytes"
	"regexp"
	"strings"

	"heavymeta.art/hvym/internal/token/macaroon"
)

const (
	// jwtStart is how base64 begins a JSON object.
	jwtStart = "eyJ"
	// signatureLength is that of an EdDSA or ES256 signature in base64url.
	signatureLength = 86
	// before and after are the punctuation that may stand next to a token in other text.
	before = " \t\r\n\"'`=:,([{<>"
	after  = " \t\r\n\"'`,;)]}<>&\\"
)

var wholeMacaroon = regexp.MustCompile(`^[\w-]+\|[0-9a-f]{8}$`)

// isTokenByte includes the signs of padded and standard base64, so that a
// token that is spelled with them is found whole, and then rejected.
func isTokenByte(b byte) bool {
	return 'a' <= b|0x20 && b|0x20 <= 'z' || '0' <= b && b <= '9' || strings.IndexByte("-_.|=+/", b) >= 0
}

func runLength[Text string | []byte](text Text) (n int) {
	for n < len(text) && isTokenByte(text[n]) {
		n++
	}
	return n
}

func startsToken(text string) bool {
	return strings.HasPrefix(text, jwtStart) || macaroon.Resembles(text)
}

// nextStart returns where the first token in text starts, or -1.
func nextStart(text []byte) int {
	const enough = 16 // for macaroon.Resembles
	for i, b := range text {
		if (b == 'e' || b == 'M') && (i == 0 || strings.IndexByte(before, text[i-1]) >= 0) && startsToken(string(text[i:min(i+enough, len(text))])) {
			return i
		}
	}
	return -1
}

// isWhole reports whether token ends as a JWT or a macaroon does. The end of a DATA token cannot be seen.
func isWhole(token string) bool {
	if strings.HasPrefix(token, jwtStart) {
		return strings.Count(token, ".") == 2 && len(token)-strings.LastIndexByte(token, '.')-1 == signatureLength
	}
	return wholeMacaroon.MatchString(token)
}

// scan returns the token at the start of text, and the text after it. It joins
// wrapped lines until the token is whole. Its cost is linear in what it consumes.
func scan(text []byte) (token string, rest []byte) {
	var joined strings.Builder
	isJWT, lastMark := text[0] == 'e', -1
	for {
		run := text[:runLength(text)]
		if at := bytes.LastIndexAny(run, ".|"); at >= 0 {
			lastMark = joined.Len() + at
		}
		joined.Write(run)
		text = text[len(run):]
		next := bytes.TrimLeft(text, " \t\r\n\\")
		tail := joined.Len() - lastMark - 1
		ended := lastMark >= 0 && (isJWT && tail == signatureLength || !isJWT && tail == 8 && !bytes.HasPrefix(next, []byte("|")))
		wraps := bytes.IndexByte(text[:len(text)-len(next)], '\n') >= 0 && len(next) > 0 && isTokenByte(next[0])
		if ended || !wraps || macaroon.Resembles(string(next[:min(16, len(next))])) {
			return joined.String(), text
		}
		text = next
	}
}

// find returns the one token in text, which may also be a JSON document, an
// assignment, a Python literal or a sentence. cleaned is text after textin.Token,
// and is returned if no token stands out. No character of a token is changed.
func find(text, cleaned string) (string, error) {
	isAlone := startsToken(cleaned) && runLength(cleaned) == len(cleaned)
	if isAlone && (cleaned == text || isWhole(cleaned)) {
		return cleaned, nil
	}
	var found string
	for rest := []byte(text); ; {
		start := nextStart(rest)
		if start < 0 {
			break
		}
		var token string
		switch token, rest = scan(rest[start:]); {
		case len(rest) > 0 && strings.IndexByte(after, rest[0]) < 0:
			return cleaned, nil
		case found != "" && token != found, found != "" && isAlone:
			return "", malformed("%w", ErrSeveralTokens)
		}
		found = token
	}
	if found == "" || isAlone && !isWhole(found) {
		return cleaned, nil
	}
	return found, nil
}

// findLarge is find for a DATA token, which is too large to copy. It drops what
// stands before the token, and all from a closing quote on.
func findLarge(text []byte) ([]byte, error) {
	start := nextStart(text[:min(len(text), MaxText)])
	if start < 0 {
		return text, nil
	}
	text = text[start:]
	for _, quote := range []byte(`"'`) {
		if end := bytes.IndexByte(text, quote); end >= 0 {
			if nextStart(text[end:]) >= 0 {
				return nil, malformed("%w", ErrSeveralTokens)
			}
			text = text[:end]
		}
	}
	return text, nil
}
