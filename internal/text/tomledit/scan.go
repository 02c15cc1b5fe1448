package tomledit

import (
	"fmt"
	"iter"
	"strings"
)

// Limits on the shape of a document. The TOML library compares each key with
// all before it, and calls itself once for each level of nesting.
const (
	MaxKeys  = 10_000 // each table header, and each part of a dotted key, counts as one
	MaxDepth = 16     // of brackets, and of the parts of a dotted key
)

// CheckLimits refuses a document that is over MaxKeys or MaxDepth. It takes
// linear time, and is meant to run before a TOML library sees the document.
func CheckLimits(document string) error {
	keys, depth, dots, line := 0, 0, 0, 1
	inHeader, lineStart := false, true
	for _, token := range tokens(document) {
		switch token[0] {
		case ' ', '\t':
			continue
		case '.':
			dots++
		case '[', '{':
			inHeader = inHeader || lineStart && depth == 0
			depth++
		case '=':
			keys, dots = keys+dots+1, 0
		case ']', '}':
			if inHeader {
				keys += dots + 1
			}
			depth, dots, inHeader = max(depth-1, 0), 0, false
		case ',', '\n':
			dots = 0
		}
		switch {
		case depth > MaxDepth || dots >= MaxDepth:
			return fmt.Errorf("line %d: nested more than %d levels deep", line, MaxDepth)
		case keys > MaxKeys:
			return fmt.Errorf("line %d: more than %d keys", line, MaxKeys)
		}
		line, lineStart = line+strings.Count(token, "\n"), token == "\n"
	}
	return nil
}

// logicalLines yields the lines of document, with a value of several lines as one.
func logicalLines(document string) iter.Seq[string] {
	return func(yield func(string) bool) {
		start, depth := 0, 0
		for offset, token := range tokens(document) {
			switch {
			case token == "[" || token == "{":
				depth++
			case token == "]" || token == "}":
				depth--
			case token == "\n" && depth <= 0:
				if !yield(document[start : offset+1]) {
					return
				}
				start, depth = offset+1, 0
			}
		}
		if start < len(document) {
			yield(document[start:])
		}
	}
}

// tokens yields each string and each comment whole, and every other byte alone, with its offset.
func tokens(document string) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		for offset := 0; offset < len(document); {
			rest, size := document[offset:], 1
			switch rest[0] {
			case '#':
				comment, _, _ := strings.Cut(rest, "\n")
				size = len(comment)
			case '"', '\'':
				size = stringLength(rest)
			}
			if !yield(offset, rest[:size]) {
				return
			}
			offset += size
		}
	}
}

// stringLength measures the string that text starts with. One that is left open ends with its line.
func stringLength(text string) int {
	quote := text[:1]
	if triple := strings.Repeat(quote, 3); strings.HasPrefix(text, triple) {
		quote = triple
	}
	for i := len(quote); i < len(text); i++ {
		switch {
		case text[i] == '\\' && quote[0] == '"':
			i++
		case text[i] == '\n' && len(quote) == 1:
			return i
		case strings.HasPrefix(text[i:], quote):
			end := i + len(quote)
			for len(quote) == 3 && end < min(len(text), i+5) && text[end] == quote[0] {
				end++ // up to two quotes before the closing three are content
			}
			return end
		}
	}
	return len(text)
}
