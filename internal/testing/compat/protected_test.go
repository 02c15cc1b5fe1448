package compat

import (
	"maps"
	"strings"
	"testing"
)

func TestReleaseRefusesAProtectedKey(t *testing.T) {
	t.Parallel()
	release, current := binaries(t)
	owner := newUser(t, current)
	address := owner.withEnv("HVYM_PASSPHRASE=open sesame").run(t, "key", "new")
	owner.withEnv("HVYM_PASSPHRASE=open sesame").run(t, "key", "new", "relay")
	relay := newUser(t, current).serve(t, freeHost(t))
	old := owner.using(release).withStdin("illness spike retreat truth genius clock brain pass fit cave bargain toe")
	stored := owner.files(t)

	for _, line := range []string{
		"key new", "key new relay", "key import default", "key address", "key list", "key export default",
		"tunnel up --port 9", "tunnel up --port 9 " + relay.flag(), "serve --listen 127.0.0.1:0",
		"token mint --aud " + address, "encrypt --to " + address, "name list " + relay.flag(), "doctor",
	} {
		if r := old.try(t, strings.Fields(line)...); r.code != 1 || !strings.Contains(r.stdout+r.stderr, ".toml") && !strings.Contains(r.stderr, "already a key") {
			t.Errorf("%s: exit code %d, want a refusal of the key\n%s", line, r.code, r.stderr)
		}
		if !maps.Equal(owner.files(t), stored) {
			t.Fatalf("%s changed the home folder", line)
		}
	}

	owner.withEnv("HVYM_PASSPHRASE=open sesame").run(t, "key", "unprotect", "default")
	if got := old.run(t, "key", "address"); got != address {
		t.Errorf("after unprotect, the release reads %s, want %s", got, address)
	}
}
