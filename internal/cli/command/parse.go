package command

import (
	"errors"
	"strings"

	"heavymeta.art/hvym/internal/text/textin"
)

// ParsePath refuses an empty path.
func ParsePath(text string) (string, error) {
	if text == "" {
		return "", errors.New("it is empty; give a file")
	}
	return text, nil
}

// ParseNonEmpty refuses empty text, which is usually a shell variable that is not set.
func ParseNonEmpty(text string) (string, error) {
	if text == "" {
		return "", errors.New("it is empty; give a value or leave the flag out")
	}
	return text, nil
}

// IsURL tells a URL from a path, even a mistyped one.
func IsURL(text string) bool {
	lower := strings.ToLower(textin.Value(text))
	return strings.Contains(lower, "://") || strings.HasPrefix(lower, "redis:") || strings.HasPrefix(lower, "rediss:") || strings.Contains(lower, "+sentinel:")
}
