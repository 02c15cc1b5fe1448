package command

import (
	"math"
	"net"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"
)

// FuzzDuration holds durations to time.ParseDuration, and days and bare seconds to arithmetic.
func FuzzDuration(f *testing.F) {
	for _, seed := range []string{"90", "1h30m", "7d", "1.5d12h", "106751d23h47m17s", "106752d", "-1s", "1d1d", "9223372037"} {
		f.Add(seed)
	}
	whole := regexp.MustCompile(`^([0-9]+)(d?)$`)
	f.Fuzz(func(t *testing.T, text string) {
		got, err := ParseDuration(text)
		if want, notGo := time.ParseDuration(text); notGo == nil && !strings.ContainsAny(text, "+-") && (err != nil || got != want) {
			t.Fatalf("got %v, want %v: %v", got, want, err)
		}
		if m := whole.FindStringSubmatch(text); m != nil {
			count, _ := strconv.ParseFloat(m[1], 64)
			want := count * map[string]float64{"": 1, "d": 86400}[m[2]]
			if fits := want <= math.MaxInt64/1e9; fits != (err == nil) || fits && got.Seconds() != want {
				t.Fatalf("got %v, want %v seconds: %v", got, want, err)
			}
		}
		if again, failed := ParseDuration(got.String()); err == nil && (failed != nil || again != got) {
			t.Fatalf("%v came back as %v: %v", got, again, failed)
		}
	})
}

// FuzzSize checks a size's bounds, and holds whole numbers of a unit to arithmetic.
func FuzzSize(f *testing.F) {
	for _, seed := range []string{"512", "64KiB", "1.5GB", "3 MB", "8Mb", "NaN", "Inf", "1e30", "0.1", "4194304TiB"} {
		f.Add(seed)
	}
	whole := regexp.MustCompile(`^([1-9][0-9]{0,2}) ?([KMGT])(i?)B$`)
	f.Fuzz(func(t *testing.T, text string) {
		got, err := ParseSize(text)
		if m := whole.FindStringSubmatch(text); m != nil {
			want, _ := strconv.ParseInt(m[1], 10, 64)
			for range strings.Index("KMGT", m[2]) + 1 {
				want *= map[string]int64{"": 1000, "i": 1024}[m[3]]
			}
			if got != want {
				t.Fatalf("got %d, want %d: %v", got, want, err)
			}
		}
		if again, _ := ParseSize(strconv.FormatInt(got, 10)); err == nil && (got < 1 || got >= 1<<62 || again != got) {
			t.Fatalf("%d came back as %d", got, again)
		}
	})
}

// FuzzFlagValues checks that times, ranges and listening addresses are in bounds and survive being written.
func FuzzFlagValues(f *testing.F) {
	for _, seed := range []string{"8000", "2026-01-02T15:04:05+02:00", "253402300800", "9999-12-31T23:59:59-01:00", "192.0.2.7/24", "::ffff:192.0.2.7", "::ffff:192.0.2.0/120", "20000 - 20100", "[::1]:0"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if at, err := parseTime(text); err == nil {
			if again, err := parseTime(at.UTC().Format(time.RFC3339Nano)); err != nil || !again.Equal(at) {
				t.Fatalf("%v came back as %v: %v", at, again, err)
			}
		}
		// Visitors' addresses are unmapped, so a mapped range would match none.
		if prefix, err := ParsePrefix(text); err == nil {
			if again, err := ParsePrefix(prefix.String()); err != nil || again != prefix || !prefix.Contains(prefix.Addr().Unmap()) {
				t.Fatalf("%v came back as %v: %v", prefix, again, err)
			}
		}
		if ports, err := ParsePortRange(text); err == nil && (ports.First < 1 || ports.Last < ports.First || ports.Last > 65535) {
			t.Fatalf("got the ports %v", ports)
		}
		if listen, err := ParseListen(text); err == nil {
			if host, _, err := net.SplitHostPort(listen); err != nil || !strings.Contains(text, ":") && host != "127.0.0.1" {
				t.Fatalf("listens on %q: %v", listen, err)
			}
		}
	})
}
