//go:build !race

package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"testing"
)

// TestFromInviteToSignIn is the walk-through in docs/delegation.md.
func TestFromInviteToSignIn(t *testing.T) {
	t.Parallel()
	operator, owner, job, port := newUser(t), newUser(t), newUser(t), reservePorts(t, 1)
	r := operator.serve(t, port, "--invite-only")
	relay := "HVYM_RELAY=" + r.url
	operator, owner, job = operator.withEnv(relay), owner.withEnv(relay), job.withEnv(relay)
	invite := operator.run(t, "invite", "create", "--key", "relay")

	owner.newKey(t)
	owner.fails(t, []string{"name", "claim", "mynode"}, "not allowed")
	owner.withStdin(invite).run(t, "invite", "redeem", "-")
	owner.run(t, "name", "claim", "mynode")
	delegation := owner.delegate(t, job.newKey(t), r.address)

	site, target := fmt.Sprintf("http://mynode.localhost:%d", port), serveHTTP(t, say("from the job"))
	tunnel := job.up(t, "--port", target, "--delegation", delegation)
	tunnel.online(t, defaultService)
	get(t, site).want(t, http.StatusOK, "from the job")
	job.fails(t, []string{"name", "release", "mynode"}, "not allowed")
	job.fails(t, []string{"auth", "login", "mynode@localhost", "--host", signinHost(r)}, "another key")

	owner.run(t, "auth", "revoke", delegation)
	wantEnding(t, tunnel, "revoked by its owner")
	if after := get(t, site); after.body == "from the job" {
		t.Error("the name still leads to the delegate")
	}
	wantEnding(t, job.up(t, "--port", target, "--delegation", delegation), "revoked by its owner")

	app := signInToExample(t, owner, r, "mynode@localhost")
	var proof struct {
		Assertion string `json:"assertion_jwt"`
		Binding   string `json:"session_binding_jwt"`
	}
	check(t, json.Unmarshal([]byte(owner.run(t, "auth", "assert", "--aud", app.origin, "--nonce", "n")), &proof))
	for want, token := range map[string]string{
		"invite": invite, "tunnel_delegation": delegation, "assertion": proof.Assertion, "session_binding": proof.Binding,
	} {
		var got struct{ Type string }
		check(t, json.Unmarshal([]byte(owner.run(t, "token", "inspect", "--json", token)), &got))
		if got.Type != want {
			t.Errorf("inspect calls a token %q, want %q", got.Type, want)
		}
	}
}
