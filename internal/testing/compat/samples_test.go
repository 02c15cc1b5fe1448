package compat

import (
	"crypto/ed25519"
	"crypto/x509"
	"encoding/pem"
	"math/big"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
)

const (
	sampleAddress  = "GCNWFCSJ3HH6BEI46EBFZLOPPDEW5IMYD5C6UHPOS3PKUNQD26CYW3IQ"
	otherAddress   = "GA4HD4JPQB2QTHRHFERT5LY6O6LN4L3NWKHUGMVRZQWMM7EF4A3RAJGG"
	sampleContract = "CAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAD2KM"
)

// valuesByKind holds good and bad values for each kind that the release's help names.
// The release decides which are which. They are only parsed, and never dialled.
var valuesByKind = map[string][]string{
	"":            {"true", "maybe"},
	"A-B":         {"20000-20100", "2-1"},
	"ADDRESS":     {sampleAddress, "GABC"},
	"CIDR":        {"192.0.2.0/24", "host"},
	"CONTRACT":    {sampleContract, sampleAddress},
	"DOMAIN":      {"relay.invalid", "a b"},
	"DURATION":    {"2d", "90", "0", "-1s"},
	"EMAIL":       {"me@relay.invalid", "me"},
	"FILE|URL":    {"state.db", "redis://relay.invalid/2", ""},
	"HOST":        {"rewrite", "a b"},
	"HOST:PORT":   {"127.0.0.1:8123", "8123", "a:b"},
	"HOST[:PORT]": {"relay.invalid:8123", "a b"},
	"INVITE":      {"invite.txt", ""},
	"IP":          {"127.0.0.1", "host"},
	"KEY=VALUE":   {"a=b,c", "a"},
	"LEVEL":       {"debug", "loud"},
	"N":           {"7", "0", "1.5"},
	"NAME":        {"web", "tunnler", "asymmetric", "a b"},
	"NAME=JSON":   {"a=[1,2]", "a=b"},
	"NAME=TARGET": {"db=tcp://localhost:5432", "db"},
	"NAME=TEXT":   {"a=b,c", "a"},
	"NAME|FILE":   {"work", ""},
	"NETWORK":     {"testnet", ""},
	"ORIGIN":      {"https://app.invalid", "a b"},
	"PATH":        {"/proxy", ""},
	"PUBLIC-KEY":  {sampleAddress, "GABC"},
	"SIZE":        {"64KiB", "1.5MB", "1Mb"},
	"TARGET":      {"9999", "h2c://localhost:9999", "ftp://localhost"},
	"TEXT":        {"a,b", ""},
	"TIME":        {"1790000000", "2026-09-21T14:13:20Z", "today"},
	"TYPE":        {"access", "other"},
	"URL":         {"https://relay.invalid", "ftp://relay.invalid"},
	"USER":        {"guest", "a:b"},
	"XLM":         {"0.5", "0.0000001", "0.00000001", "-1"},
	"[HOST:]PORT": {"8123", "off", "a:b"},
	"cname|txt":   {"txt", "mx"},
}

func valuesFor(t *testing.T, kind string) []string {
	t.Helper()
	if kind == "FILE" {
		path, err := certificateFile()
		check(t, err)
		return []string{path, "missing.txt"}
	}
	values, known := valuesByKind[kind]
	if !known {
		t.Fatalf("valuesByKind lacks %q", kind)
	}
	return values
}

// certificateFile suits every flag that takes a file, since some read it as they are parsed.
var certificateFile = sync.OnceValues(func() (string, error) {
	key, template := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)), &x509.Certificate{SerialNumber: big.NewInt(1)}
	der, err := x509.CreateCertificate(nil, template, template, key.Public(), key)
	if err != nil {
		return "", err
	}
	path := filepath.Join(scratch, "ca.pem")
	return path, os.WriteFile(path, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}), 0o600)
})

// A setting is a config key of the release, with a value that is valid and not its default.
type setting struct{ key, variable, sample string }

var describedSettings shared[[]setting]

func releasedSettings(t *testing.T) []setting {
	return describedSettings.get(func() (all []setting) {
		release, _ := binaries(t)
		for _, s := range newUser(t, release).json(t, "config", "list").list("settings") {
			all = append(all, setting{s.text("key"), s.text("variable"), valuesFor(t, kindOfSetting(t, s.text("key")))[0]})
		}
		if len(all) < 60 {
			t.Fatalf("found only %d settings in the release", len(all))
		}
		return all
	})
}

// kindOfSetting finds a setting's flag: "serve.listen" is --listen of serve, and "relay" is --relay of any command.
func kindOfSetting(t *testing.T, key string) string {
	section, name, found := strings.Cut(key, ".")
	if !found {
		section, name = "", key
	}
	for _, c := range releasedCommands(t) {
		i := slices.IndexFunc(c.flags, func(f flag) bool { return f.name == "--"+name })
		if i >= 0 && strings.HasPrefix(c.String(), section) {
			return c.flags[i].kind
		}
	}
	t.Fatalf("no flag of the release has the setting %s", key)
	return ""
}

// shared is a value that the first test to need it works out. If that test fails or skips, the next tries again.
type shared[T any] struct {
	mu    sync.Mutex
	value *T
}

func (s *shared[T]) get(compute func() T) T {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.value == nil {
		s.value = new(compute())
	}
	return *s.value
}
