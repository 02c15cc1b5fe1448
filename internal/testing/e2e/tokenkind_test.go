package e2e

import (
	"testing"
	"time"

	"heavymeta.art/hvym/internal/bridge/sbo"
	"heavymeta.art/hvym/internal/identity"
)

func TestTokenCommandsNameOtherKinds(t *testing.T) {
	t.Parallel()
	token, err := sbo.SignAssertion(identity.GenerateKey(), "me@example.com", "https://example.com", "n", time.Now())
	check(t, err)
	u := newUser(t)
	wantText(t, u.run(t, "token", "inspect", token), "Type       assertion", "hvym auth verify")
	wantText(t, u.run(t, "token", "inspect", "--json", token), `"type":"assertion"`)
	old, err := sbo.SignAssertion(identity.GenerateKey(), "me@example.com", "https://example.com", "n", time.Unix(1_700_000_000, 0))
	check(t, err)
	wantText(t, u.run(t, "token", "inspect", old), "Issued     2023-11-14T22:13:20Z", "Expires    2023-11-14T22:18:20Z")
	for _, command := range []string{"verify", "open"} {
		u.fails(t, []string{"token", command, token}, "type is assertion\nhint: `hvym auth verify`")
	}
}
