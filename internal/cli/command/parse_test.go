package command

import (
	"strings"
	"testing"
	"time"
)

// wantParsed checks the texts that parse reads, and a word of the error for those that it refuses.
func wantParsed[T comparable](t *testing.T, parse func(string) (T, error), read map[string]T, refused map[string]string) {
	t.Helper()
	for text, want := range read {
		if got, err := parse(text); got != want || err != nil {
			t.Errorf("%q: got %v (%v), want %v", text, got, err, want)
		}
	}
	for text, cause := range refused {
		if got, err := parse(text); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%q: got %v (%v), want an error with %q", text, got, err, cause)
		}
	}
}

func TestParseDuration(t *testing.T) {
	const minute, hour, day = time.Minute, time.Hour, 24 * time.Hour
	refused := map[string]string{"1M": "minutes or months", "1d 6M": "minutes or months", "3 months": "no fixed length", "1y": "no fixed length"}
	for _, text := range []string{"", "-1", "d", "1d5", "1d-1h", "213504d", "106751d24h", "15251w", "99999999999", "1,5h", "1 30m", "1:30", "2 fortnights"} {
		refused[text] = "not a duration"
	}
	wantParsed(t, ParseDuration, map[string]time.Duration{
		"0": 0, "90": 90 * time.Second, "90s": 90 * time.Second, "1h30m": 90 * minute, "7d": 7 * day, "1.5d": 36 * hour, "1d12h": 36 * hour,
		"2w": 14 * day, "30min": 30 * minute, "1h 30m": 90 * minute, "7D": 7 * day, "1H30M": 90 * minute, "1h2d": 49 * hour,
		"1 day, 2 hours and 3 Minutes": 26*hour + 3*minute, "250ms": time.Second / 4,
	}, refused)
}

func TestParseTime(t *testing.T) {
	unix := func(text string) (int64, error) {
		at, err := parseTime(text)
		return at.Unix(), err
	}
	const at = 1700000000
	wantParsed(t, unix, map[string]int64{
		"1700000000": at, "@1700000000": at, "2023-11-14T22:13:20Z": at, "2023-11-14T23:13:20+01:00": at,
		"2023-11-14 22:13:20 UTC": at, "2023-11-14 23:13:20 +0100": at, "2023-11-14t22:13z": at - 20,
	}, map[string]string{
		"": "not a time", "-1": "not a time", "1700000000000": "write 1700000000", "2023-13-01T00:00Z": "not a time",
		"2023-11-14": "write 2023-11-14T00:00:00Z", "2023-11-14 22:13": "no time zone",
	})
}

func TestParseSize(t *testing.T) {
	wantParsed(t, ParseSize, map[string]int64{
		"512": 512, "512B": 512, "10G": 10e9, "10 GB": 10e9, "512M": 512e6, "512m": 512e6, "10Gi": 10 << 30, "1.5GiB": 3 << 29, "64k": 64e3,
	}, map[string]string{
		"10gb": "write 10GB", "8Mib": "write 8MiB", "100Mbps": "in bits", "1 Gbit/s": "in bits", "1,5G": "comma", "G": "not a size", "0": "not a size", "1X": "not a size",
	})
}

func TestParseCount(t *testing.T) {
	wantParsed(t, ParseCount, map[string]int{"7": 7, "20,000": 20000, "20_000": 20000, "20K": 20000},
		map[string]string{"0": "whole", "k": "whole", "1,5": "whole", "1.5k": "whole", "1.000": "whole"})
}
