package hvym_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"filippo.io/age"

	"heavymeta.art/hvym"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/identity/keystore"
)

func TestProtectedKeyNeedsItsPassphrase(t *testing.T) {
	want := hvym.GenerateKey()
	recipient, err := age.NewScryptRecipient("open sesame")
	if err != nil {
		t.Fatal(err)
	}
	recipient.SetWorkFactor(2)
	var backup strings.Builder
	w, err := age.Encrypt(&backup, recipient)
	if err != nil {
		t.Fatal(err)
	}
	_, err = w.Write([]byte("HVYM_SECRET=" + want.Secret()))
	path := filepath.Join(t.TempDir(), "backup.age")
	if err := errors.Join(err, w.Close(), os.WriteFile(path, []byte(backup.String()), 0o600)); err != nil {
		t.Fatal(err)
	}
	for passphrase, wantErr := range map[string]error{"": hvym.ErrPassphrase, "other": hvym.ErrPassphrase, "open sesame": nil} {
		t.Setenv("HVYM_PASSPHRASE", passphrase)
		loaded, loadErr := hvym.LoadKey(path)
		parsed, parseErr := hvym.ParseKey(backup.String())
		if !errors.Is(loadErr, wantErr) || !errors.Is(parseErr, wantErr) {
			t.Errorf("%q: got %v and %v, want %v", passphrase, loadErr, parseErr, wantErr)
		}
		if wantErr == nil && (loaded.Address() != want.Address() || parsed.Address() != want.Address()) {
			t.Errorf("got %v and %v, want %v", loaded, parsed, want)
		}
	}
}

func TestLoadKeyExpandsTheHomeDirectory(t *testing.T) {
	home, key := t.TempDir(), identity.GenerateKey()
	t.Setenv("HOME", home)
	t.Setenv("USERPROFILE", home)
	t.Setenv("HVYM_HOME", "~/hvym")
	if err := keystore.New(filepath.Join(home, "hvym")).Add("a", key); err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{"a", "~/hvym/keys/a.toml"} {
		if loaded, err := hvym.LoadKey(name); err != nil || loaded.Secret() != key.Secret() {
			t.Errorf("%s: got %v (%v)", name, loaded, err)
		}
	}
	t.Setenv("HVYM_HOME", "$DATA/hvym")
	if _, err := hvym.LoadKey("a"); err == nil || !strings.Contains(err.Error(), "$DATA") {
		t.Errorf("with a variable in HVYM_HOME: %v", err)
	}
}
