//go:build !race

package e2e

import (
	"encoding/base64"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// macKey differs between the two alphabets of base64, and needs padding.
var macKey = []byte(strings.Repeat("\xfb\xff", 16))

func TestACMEExternalAccountBinding(t *testing.T) {
	t.Parallel()
	key, file := base64.RawURLEncoding.EncodeToString(macKey), filepath.Join(t.TempDir(), "key")
	check(t, os.WriteFile(file, []byte(base64.StdEncoding.EncodeToString(macKey)+"\r\n"), 0o600))
	r := newACMERelay(t, pebbleOptions{requireEAB: true})
	check(t, r.ca.db.AddExternalAccountKeyByID("customer", key))
	r.start(t, "--open")
	r.awaitOutput(t, "add --acme-eab-kid")
	r.operator = r.operator.withEnv("HVYM_ACME_EAB_KEY=" + strings.Repeat("A", 43))
	r.start(t, "--open", "--acme-eab-kid", "customer")
	r.awaitOutput(t, "external account binding JWS verification error")

	r.start(t, "--open", "--acme-eab-kid", "customer", "--acme-eab-key-file", file)
	r.leaf(t, domain)
	r.operator = newUser(t).withEnv("HVYM_ACME_EAB_KEY=" + key)
	r.start(t, "--open", "--acme-eab-kid", "customer", "--log-level", "debug")
	old := r.leaf(t, domain)
	stored, err := os.ReadFile(filepath.Join(r.operator.home, "relay.db"))
	if check(t, err); strings.Contains(r.output()+string(stored), key) {
		t.Error("the MAC key is in the log or the store")
	}

	// Only registering needs the binding.
	r.operator.env = nil
	r.start(t, "--open")
	r.ca.revoke(old)
	awaitReplacement(t, r.port, r.ca, domain, old)
}

func TestACMEExternalAccountUsage(t *testing.T) {
	t.Parallel()
	const secret = "c2VjcmV0"
	for _, c := range []struct {
		variable, flags, want string
		exit                  int
	}{
		{"", "--acme --acme-eab-kid=id", "needs its MAC key", 2},
		{secret, "--acme", "HVYM_ACME_EAB_KEY needs --acme-eab-kid", 2},
		{"", "--acme --acme-eab-key-file=key", "needs --acme-eab-kid", 2},
		{secret, "--acme-eab-kid=id", "need --acme", 2},
		{secret + "!", "--acme --acme-eab-kid=id", "no MAC key in base64", 2},
		{secret, "--acme --acme-eab-kid=id --acme-eab-key-file=" + os.DevNull, "no MAC key in base64", 2},
		{"", "--acme --acme-eab-kid=id --acme-eab-key-file=" + secret, "cannot read --acme-eab-key-file", 1},
		{"", "--acme --acme-eab-kid=id --acme-eab-key=" + secret, "unknown flag", 2},
	} {
		args := strings.Fields("serve --listen=0 --open --domain=relay.test --acme-directory=https://127.0.0.1:1 " + c.flags)
		p := newUser(t).withEnv("HVYM_ACME_EAB_KEY="+c.variable).start(t, args...)
		p.wantExit(t, c.exit)
		if wantText(t, p.output(), c.want); strings.Contains(p.output(), secret) {
			t.Errorf("%s: the key is in %q", c.flags, p.output())
		}
	}
}
