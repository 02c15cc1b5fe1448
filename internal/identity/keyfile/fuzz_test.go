package keyfile

import (
	"strings"
	"testing"

	"heavymeta.art/hvym/internal/identity"
)

// FuzzParse checks that a key survives being saved, and that no error repeats a secret that stood in the text.
func FuzzParse(f *testing.F) {
	key, _ := identity.KeyFromSeed(make([]byte, 32))
	secret := key.Secret()
	for _, seed := range []string{secret, string(New(key).Bytes()), "secret_key = " + secret, "0x" + strings.Repeat("ab", 32), strings.Repeat("abandon ", 11) + "about"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		got, err := parse(text, nil)
		if err != nil {
			if strings.Contains(strings.ToUpper(err.Error()), secret[8:24]) {
				t.Fatalf("the error holds the secret: %v", err)
			}
			return
		}
		if again, err := parse(string(New(got).Bytes()), nil); err != nil || got.IsZero() || again.Address() != got.Address() {
			t.Fatalf("%s came back as %s: %v", got.Address(), again.Address(), err)
		}
	})
}
