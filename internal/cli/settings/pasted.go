package settings

import (
	"fmt"
	"strings"
	"unicode"
)

// explainPasted adds to a syntax error the likely cause that a parser's message
// would not show: what copying from a web page or a chat leaves in text.
func explainPasted(err error, format Format, text string) error {
	number := 0
	for line := range strings.Lines(text) {
		number++
		if cause := pastedFault(format, line); cause != "" {
			return fmt.Errorf("%w (line %d %s)", err, number, cause)
		}
	}
	return err
}

func pastedFault(format Format, line string) string {
	content := strings.TrimLeft(line, " \t")
	isComment := strings.HasPrefix(content, "#") || strings.HasPrefix(content, "//") || strings.HasPrefix(content, "/*")
	isOddSpace := func(r rune) bool { return r > unicode.MaxASCII && unicode.In(r, unicode.Zs, unicode.Cf) }
	switch {
	case isComment && format == JSON:
		return "is a comment, which JSON does not allow"
	case isComment:
		return ""
	case strings.HasPrefix(content, "```"):
		return "is a Markdown code fence; remove it"
	case strings.ContainsFunc(line, isOddSpace):
		return "has a non-breaking or invisible space; type the line again"
	case strings.ContainsAny(line, "“”"):
		return "has curly quotes; use straight ones"
	case format == YAML && strings.Contains(line[:len(line)-len(content)], "\t"):
		return "is indented with a tab; YAML needs spaces"
	}
	return ""
}
