package tomledit

import (
	"regexp"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"heavymeta.art/hvym/internal/text/textin"
)

// bareAssignment matches a key, its "=", and a value with no straight quote,
// brace or "#" in it. A comment after the value needs a space before it.
var bareAssignment = regexp.MustCompile(`^(\s*[\w.-]+\s*=\s*)([^\s"'{}#=][^"'{}#\n]*?)(\s+#.*)?\s*$`)

// QuoteBareValues puts quotes around the values that need them, as in
// `relay = ws://host`, `grace = 30s` or `allow = [a, b]`, and turns curly quotes
// into straight ones. It returns the numbers of the lines that it changed. Valid
// lines, and lines with more than one reading, stay as they are.
func QuoteBareValues(document string) (quoted string, lines []int) {
	var result strings.Builder
	number := 1
	for line := range logicalLines(document) {
		if m := bareAssignment.FindStringSubmatch(line); m != nil && toml.Unmarshal([]byte(line), new(map[string]any)) != nil {
			if value, ok := quoteValue(m[2]); ok {
				line, lines = m[1]+value+m[3]+"\n", append(lines, number)
			}
		}
		result.WriteString(line)
		number += strings.Count(line, "\n")
	}
	return result.String(), lines
}

func quoteValue(bare string) (string, bool) {
	items := []string{bare}
	isList := strings.HasPrefix(bare, "[") && strings.HasSuffix(bare, "]")
	if isList {
		items = strings.Split(strings.TrimSuffix(strings.TrimSpace(bare[1:len(bare)-1]), ","), ",")
	}
	for i, item := range items {
		// Brackets belong only around an IPv6 address, and " =" is a second assignment.
		if item = textin.Value(item); item == "" || strings.Contains(item, " =") || strings.ContainsAny(item, "[]") && !strings.Contains(item, "]:") {
			return "", false
		}
		items[i] = "'" + item + "'"
	}
	if isList {
		return "[" + strings.Join(items, ", ") + "]", true
	}
	return items[0], true
}
