package strictjson

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// The characters with a two-byte escape, and the letter of each.
const (
	shortEscaped = "\"\\\b\f\n\r\t"
	shortLetters = `"\bfnrt`
)

// AppendString appends text as json.dumps quotes it: \uXXXX beyond printable
// ASCII, with "<", ">" and "&" left alone.
func AppendString(dst []byte, text string) []byte {
	dst = append(dst, '"')
	for _, r := range text {
		dst = appendRune(dst, r)
	}
	return append(dst, '"')
}

// AppendValue appends the JSON in value as Python would write it again, that is
// json.dumps(json.loads(value), separators=(",", ":")). It refuses what Members
// refuses, and a number that Python would write as Infinity.
func AppendValue(dst, value []byte) ([]byte, error) {
	s := scanner{data: value}
	s.skipSpace()
	if err := s.value(0); err != nil {
		return nil, err
	}
	if err := s.end(); err != nil {
		return nil, err
	}
	// The value is valid, so it can be rewritten token by token.
	s.at = 0
	for s.skipSpace(); s.at < len(value); s.skipSpace() {
		start := s.at
		switch next := s.peek(); {
		case next == '"':
			_ = s.quoted()
			dst = appendRequoted(dst, value[start+1:s.at-1])
		case next == '-', next >= '0' && next <= '9':
			_ = s.number()
			number, err := pythonNumber(string(value[start:s.at]))
			if err != nil {
				return nil, err
			}
			dst = append(dst, number...)
		default:
			dst = append(dst, next)
			s.at++
		}
	}
	return dst, nil
}

// appendRequoted quotes a JSON string again as Python would. It works on the
// escapes themselves because Python keeps a lone surrogate,
// which a Go string cannot hold.
func appendRequoted(dst, inner []byte) []byte {
	dst = append(dst, '"')
	for len(inner) > 0 {
		r, size := utf8.DecodeRune(inner)
		switch {
		case bytes.HasPrefix(inner, []byte(`\u`)):
			unit, _ := strconv.ParseUint(string(inner[2:6]), 16, 16)
			r, size = rune(unit), 6
		case bytes.HasPrefix(inner, []byte(`\/`)):
			r, size = '/', 2
		case r == '\\':
			r, size = rune(shortEscaped[strings.IndexByte(shortLetters, inner[1])]), 2
		}
		dst, inner = appendRune(dst, r), inner[size:]
	}
	return append(dst, '"')
}

func appendRune(dst []byte, r rune) []byte {
	switch short := strings.IndexRune(shortEscaped, r); {
	case short >= 0:
		return append(dst, '\\', shortLetters[short])
	case r >= ' ' && r <= '~':
		return append(dst, byte(r))
	case r > 0xFFFF:
		high, low := utf16.EncodeRune(r)
		return fmt.Appendf(dst, `\u%04x\u%04x`, high, low)
	}
	return fmt.Appendf(dst, `\u%04x`, r)
}

// pythonNumber keeps an integer of any size, and writes a float as repr does.
func pythonNumber(literal string) (string, error) {
	if literal == "-0" {
		return "0", nil
	}
	if !strings.ContainsAny(literal, ".eE") {
		return literal, nil
	}
	value, err := strconv.ParseFloat(literal, 64)
	if err != nil {
		return "", errors.New("a number is too large for a 64-bit float")
	}
	if size := math.Abs(value); size != 0 && (size < 1e-4 || size >= 1e16) {
		return strconv.FormatFloat(value, 'e', -1, 64), nil
	}
	text := strconv.FormatFloat(value, 'f', -1, 64)
	if !strings.Contains(text, ".") {
		text += ".0"
	}
	return text, nil
}
