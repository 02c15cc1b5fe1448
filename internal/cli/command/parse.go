package command

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"heavymeta.art/hvym/internal/text/textin"
)

func ParseDuration(text string) (time.Duration, error) {
	invalid := fmt.Errorf("%q is not a duration from 0 to 290 years; write 90s, 15m, 1h30m, 7d or a number of seconds", text)
	rest := textin.Value(text)
	if rest == "" || strings.ContainsAny(rest, "+-") {
		return 0, invalid
	}
	if strings.Trim(rest, "0123456789") == "" {
		rest += "s"
	}
	var days time.Duration
	if count, after, ok := strings.Cut(rest, "d"); ok {
		asHours, err := time.ParseDuration(count + "h")
		days = asHours * 24
		if err != nil || strings.Trim(count, "0123456789.") != "" || days/24 != asHours {
			return 0, invalid
		}
		rest = "0s" + after
	}
	d, err := time.ParseDuration(rest)
	if err != nil || days+d < 0 {
		return 0, invalid
	}
	return days + d, nil
}

// lastUnixSecond ends the year 9999. A larger number is usually milliseconds.
const lastUnixSecond = 253402300799

func parseTime(text string) (time.Time, error) {
	text = textin.Value(text)
	if seconds, err := strconv.ParseInt(text, 10, 64); err == nil && seconds >= 0 && seconds <= lastUnixSecond {
		return time.Unix(seconds, 0), nil
	}
	if t, err := time.Parse(time.RFC3339, text); err == nil && t.Unix() >= 0 && t.Unix() <= lastUnixSecond {
		return t, nil
	}
	return time.Time{}, fmt.Errorf("%q is not a time; write Unix seconds, or RFC 3339 such as 2026-01-02T15:04:05Z", text)
}

// ParsePositiveDuration is ParseDuration, but refuses zero.
func ParsePositiveDuration(text string) (time.Duration, error) {
	d, err := ParseDuration(text)
	if err == nil && d == 0 {
		err = errors.New("it must be more than zero")
	}
	return d, err
}

func ParseCount(text string) (int, error) {
	n, err := strconv.ParseInt(textin.Value(text), 10, 31)
	if err != nil || n < 1 {
		return 0, fmt.Errorf("%q is not a whole number from 1 to a billion", text)
	}
	return int(n), nil
}

// ParseSize reads bytes, as in 512, 64KiB or 1.5GiB.
func ParseSize(text string) (int64, error) {
	value := textin.Value(text)
	number := strings.TrimRight(value, "KMGTkmgtiBb ")
	unit, known := map[string]float64{
		"": 1, "B": 1, "KB": 1e3, "MB": 1e6, "GB": 1e9, "TB": 1e12, "KIB": 1 << 10, "MIB": 1 << 20, "GIB": 1 << 30, "TIB": 1 << 40,
	}[strings.ToUpper(strings.TrimSpace(value[len(number):]))]
	n, err := strconv.ParseFloat(number, 64)
	// A final "b" could mean bits.
	if size := n * unit; err == nil && known && size >= 1 && size < 1<<62 && !strings.HasSuffix(value, "b") {
		return int64(size), nil
	}
	return 0, fmt.Errorf("%q is not a size in bytes; write 512, 64KiB or 1.5GiB", text)
}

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
