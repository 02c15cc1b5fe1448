package cli

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"heavymeta.art/hvym/internal/textin"
)

func parseCount(text string) (int, error) {
	n, err := strconv.ParseInt(textin.Value(text), 10, 31)
	if err != nil || n < 1 {
		return 0, fmt.Errorf("%q is not a whole number from 1 to a billion", text)
	}
	return int(n), nil
}

func parsePositiveDuration(text string) (time.Duration, error) {
	d, err := parseDuration(text)
	if err == nil && d == 0 {
		err = errors.New("it must be more than zero")
	}
	return d, err
}

// parseSize reads bytes, as in 512, 64KiB or 1.5GiB.
func parseSize(text string) (int64, error) {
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

func parsePath(text string) (string, error) {
	if text == "" {
		return "", errors.New("it is empty; give a file")
	}
	return text, nil
}
