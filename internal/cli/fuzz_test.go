package cli

import (
	"math"
	"net"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/agent/target"
	"heavymeta.art/hvym/internal/tunnel"
)

// FuzzDuration holds durations to time.ParseDuration, and days and bare seconds to arithmetic.
func FuzzDuration(f *testing.F) {
	for _, seed := range []string{"90", "1h30m", "7d", "1.5d12h", "106751d23h47m17s", "106752d", "-1s", "1d1d", "9223372037"} {
		f.Add(seed)
	}
	whole := regexp.MustCompile(`^([0-9]+)(d?)$`)
	f.Fuzz(func(t *testing.T, text string) {
		got, err := parseDuration(text)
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
		if again, failed := parseDuration(got.String()); err == nil && (failed != nil || again != got) {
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
		got, err := parseSize(text)
		if m := whole.FindStringSubmatch(text); m != nil {
			want, _ := strconv.ParseInt(m[1], 10, 64)
			for range strings.Index("KMGT", m[2]) + 1 {
				want *= map[string]int64{"": 1000, "i": 1024}[m[3]]
			}
			if got != want {
				t.Fatalf("got %d, want %d: %v", got, want, err)
			}
		}
		if again, _ := parseSize(strconv.FormatInt(got, 10)); err == nil && (got < 1 || got >= 1<<62 || again != got) {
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
		if prefix, err := parsePrefix(text); err == nil {
			if again, err := parsePrefix(prefix.String()); err != nil || again != prefix || !prefix.Contains(prefix.Addr().Unmap()) {
				t.Fatalf("%v came back as %v: %v", prefix, again, err)
			}
		}
		if ports, err := parsePortRange(text); err == nil && (ports.first < 1 || ports.last < ports.first || ports.last > 65535) {
			t.Fatalf("got the ports %v", ports)
		}
		if listen, err := parseListen(text); err == nil {
			if host, _, err := net.SplitHostPort(listen); err != nil || !strings.Contains(text, ":") && host != "127.0.0.1" {
				t.Fatalf("listens on %q: %v", listen, err)
			}
		}
	})
}

// FuzzConfigTunnels checks that each [[tunnels]] entry is one well-formed
// service, and that a protection which it names is never dropped.
func FuzzConfigTunnels(f *testing.F) {
	f.Add("[[tunnels]]\ntarget = 8080\nallow-ip = ['192.0.2.0/24', '::1']\n[[tunnels]]\nname = 'docs'\ndir = 'site'\nbasic-auth = 'me'\n")
	f.Add("tunnels = [{target = 'tcp://22', private = []}]")
	f.Add("[[tunnels]]\ntarget = 1\nbasic-auth = ''\nallow-visitor = ','")
	f.Add("[tunnels]\ntarget = 1")
	f.Fuzz(func(t *testing.T, text string) {
		file, err := parseConfig("/home/config.toml", text)
		if err != nil {
			return
		}
		specs, err := file.services()
		if err != nil {
			return
		}
		if len(specs) != len(file.tunnels) {
			t.Fatalf("%d entries gave %d services", len(file.tunnels), len(specs))
		}
		for i, s := range specs {
			twice := slices.ContainsFunc(specs[:i], func(other serviceSpec) bool { return other.name == s.name })
			if twice || tunnel.CheckService(s.name) != nil || (s.target == target.Target{}) == (s.dir == "") {
				t.Fatalf("got %+v", s)
			}
			for key, holds := range map[string]bool{
				"basic-auth": s.basicAuth.user != "", "allow-ip": len(s.allowIPs) > 0,
				"allow-visitor": len(s.allowVisitors) > 0, "private": len(s.private) > 0,
			} {
				if _, named := file.tunnels[i][key]; named != holds {
					t.Fatalf("%s is named: %v, and holds: %v", key, named, holds)
				}
			}
		}
	})
}
