package command

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"heavymeta.art/hvym/internal/text/textin"
)

// durationUnits lists the spellings of each unit, as a multiple of one that time.ParseDuration knows.
var durationUnits = []struct {
	spellings string
	base      string
	times     time.Duration
}{
	{"ns", "ns", 1},
	{"us µs μs", "us", 1},
	{"ms msec millisecond milliseconds", "ms", 1},
	{"s sec secs second seconds", "s", 1},
	{"m min mins minute minutes", "m", 1},
	{"h hr hrs hour hours", "h", 1},
	{"d day days", "h", 24},
	{"w wk wks week weeks", "h", 7 * 24},
}

// durationPart matches a number, its unit, and what may stand before the next number.
var durationPart = regexp.MustCompile(`^([0-9.]+)\s*(\pL+)(?:,?\s+(?:and\s+)?)?`)

// ParseDuration reads 90s, 30min, 1h 30m, 7d, 2 weeks or a number of seconds, in either case.
func ParseDuration(text string) (total time.Duration, err error) {
	invalid := fmt.Errorf("%q is not a duration from 0 to 290 years; write 90s, 15m, 1h30m, 7d, 2w or a number of seconds", text)
	rest := textin.Value(text)
	if strings.Trim(rest, "0123456789") == "" {
		rest += "s"
	}
	for afterHours := false; rest != ""; {
		m := durationPart.FindStringSubmatch(rest)
		if m == nil {
			return 0, invalid
		}
		number, unit := m[1], strings.ToLower(m[2])
		switch {
		case m[2] == "M" && !afterHours:
			return 0, fmt.Errorf("%q could mean minutes or months; write %sm for minutes, or a number of days such as 30d", text, number)
		case slices.Contains(strings.Fields("mo mon month months y yr yrs year years"), unit):
			return 0, fmt.Errorf("%q has no fixed length, since months and years vary; write days, such as 30d or 365d", text)
		}
		part, ok := durationOf(number, unit)
		if !ok || part > math.MaxInt64-total {
			return 0, invalid
		}
		total, rest, afterHours = total+part, rest[len(m[0]):], unit[0] == 'h'
	}
	return total, nil
}

func durationOf(number, spelling string) (time.Duration, bool) {
	for _, unit := range durationUnits {
		if slices.Contains(strings.Fields(unit.spellings), spelling) {
			d, err := time.ParseDuration(number + unit.base)
			return d * unit.times, err == nil && d <= math.MaxInt64/unit.times //nolint:durationcheck // times is a count
		}
	}
	return 0, false
}

// ParsePositiveDuration is ParseDuration, but refuses zero.
func ParsePositiveDuration(text string) (time.Duration, error) {
	d, err := ParseDuration(text)
	if err == nil && d == 0 {
		err = errors.New("it must be more than zero")
	}
	return d, err
}

// lastUnixSecond ends the year 9999. A larger number is usually milliseconds.
const lastUnixSecond = 253402300799

// typedTime matches a date, and the clock time and zone that may follow it.
var typedTime = regexp.MustCompile(`^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(:\d\d(?:[.,]\d+)?)?)? ?(?:(Z|UTC|GMT)|([+-]\d\d):?(\d\d)?)?$`)

// parseTime reads Unix seconds, or a date and time with its zone.
func parseTime(text string) (time.Time, error) {
	text = textin.Value(text)
	if seconds, err := strconv.ParseInt(strings.TrimPrefix(text, "@"), 10, 64); err == nil && seconds >= 0 {
		if seconds > lastUnixSecond {
			return time.Time{}, fmt.Errorf("%q is not a time in Unix seconds; if it is milliseconds, write %d", text, seconds/1000)
		}
		return time.Unix(seconds, 0), nil
	}
	standard := text
	if m := typedTime.FindStringSubmatch(strings.ToUpper(text)); m != nil {
		standard = m[1] + "T" + cmp.Or(m[2], "00:00") + cmp.Or(m[3], ":00")
		switch {
		case m[4] != "":
			standard += "Z"
		case m[5] != "":
			standard += m[5] + ":" + cmp.Or(m[6], "00")
		default:
			return time.Time{}, fmt.Errorf("%q is not a time, since it names no time zone; for UTC, write %sZ", text, standard)
		}
	}
	if t, err := time.Parse(time.RFC3339, standard); err == nil && t.Unix() >= 0 && t.Unix() <= lastUnixSecond {
		return t, nil
	}
	return time.Time{}, fmt.Errorf("%q is not a time; write Unix seconds, or RFC 3339 such as 2026-01-02T15:04:05Z", text)
}

// groupedDigits matches a whole number in groups of three, such as 20,000 or 20_000.
var groupedDigits = regexp.MustCompile(`^[1-9]\d{0,2}([,_ ]\d{3})+$`)

// ParseCount reads a positive whole number, such as 20000, 20,000 or 20k.
func ParseCount(text string) (int, error) {
	digits := strings.ToLower(textin.Value(text))
	if thousands, ok := strings.CutSuffix(digits, "k"); ok {
		digits = thousands + "000"
	} else if groupedDigits.MatchString(digits) {
		digits = strings.NewReplacer(",", "", "_", "", " ", "").Replace(digits)
	}
	n, err := strconv.ParseInt(digits, 10, 31)
	if err != nil || n < 1 {
		return 0, fmt.Errorf("%q is not a whole number from 1 to a billion", text)
	}
	return int(n), nil
}

// sizeUnits are without their final B. K is a thousand and Ki is 1024, as in SI and IEC.
var sizeUnits = map[string]float64{"": 1, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12, "KI": 1 << 10, "MI": 1 << 20, "GI": 1 << 30, "TI": 1 << 40}

// ParseSize reads bytes, as in 512, 10G, 10GB, 10Gi or 1.5GiB.
func ParseSize(text string) (int64, error) {
	value := textin.Value(text)
	number := strings.TrimRightFunc(value, func(r rune) bool { return unicode.IsLetter(r) || r == ' ' || r == '/' })
	suffix := strings.TrimSpace(value[len(number):])
	upper := strings.ToUpper(suffix)
	unit, known := sizeUnits[strings.TrimSuffix(upper, "B")]
	n, err := strconv.ParseFloat(number, 64)
	switch size := n * unit; {
	case strings.Contains(number, ","):
		return 0, fmt.Errorf("%q is not a size, since a comma could mark decimals or thousands; write 1.5GB or 1500MB", text)
	case err != nil:
	case strings.Contains(upper, "BIT") || strings.HasSuffix(suffix, "bps"):
		return 0, fmt.Errorf("%q is not a size in bytes, but in bits; divide by 8, and write 64KiB or 1.5MB", text)
	case known && strings.HasSuffix(suffix, "b"):
		return 0, fmt.Errorf("%q is not a size in bytes, since a small b could mean bits; for bytes, write %s%s", text, number, strings.ReplaceAll(upper, "I", "i"))
	case known && size >= 1 && size < 1<<62:
		return int64(size), nil
	}
	return 0, fmt.Errorf("%q is not a size in bytes; write 512, 64KiB, 10GB or 1.5GiB", text)
}
