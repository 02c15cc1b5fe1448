package interop

import (
	"bytes"
	"cmp"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/testing/testneed"
	"heavymeta.art/hvym/internal/text/strictjson"
)

type request = map[string]any

type reply struct {
	Token        string `json:"token"`
	Error        string `json:"error"`
	Valid        bool   `json:"valid"`
	SharedSecret string `json:"shared_secret"`
	DomainKey    string `json:"domain_key"`
	TunnelKey    string `json:"tunnel_key"`
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func askPython(t *testing.T, requests []request) []reply {
	t.Helper()
	return askScript(t, "testdata/peer.py", requests)
}

func askScript(t *testing.T, script string, requests []request) []reply {
	t.Helper()
	const howToGet = "pip install hvym-stellar==0.23.0, and set HVYM_TEST_PYTHON if that interpreter is not python3"
	python := testneed.Program(t, cmp.Or(os.Getenv("HVYM_TEST_PYTHON"), "python3"), howToGet)
	const probe = "import importlib.metadata as m; assert m.version('hvym-stellar') == '0.23.0'"
	if exec.CommandContext(t.Context(), python, "-c", probe).Run() != nil {
		testneed.Missing(t, "hvym-stellar 0.23.0", howToGet)
	}
	peer := exec.CommandContext(t.Context(), python, script)
	peer.Stdin, peer.Stderr = bytes.NewReader(must(json.Marshal(requests))), t.Output()
	var replies []reply
	if err := json.Unmarshal(must(peer.Output()), &replies); err != nil || len(replies) != len(requests) {
		t.Fatalf("%d replies to %d requests: %v", len(replies), len(requests), err)
	}
	return replies
}

// randomClaims covers the values that two JSON writers are likely to differ on.
func randomClaims(random *rand.Rand) string {
	text := []rune{random.Int32N(0x80), random.Int32N(0x80), random.Int32N(0xd800), 0x10000 + random.Int32N(0xfffff)}
	quoted := must(json.Marshal(string(text)))
	anyFloat := math.Float64frombits(random.Uint64N(math.Float64bits(math.MaxFloat64)))
	nearSwitch := random.NormFloat64() * math.Pow10(random.IntN(26)-7)
	return fmt.Sprintf(`{"z": %s, %s: [%.20e, %g, %d%d], "a": {"y": [-0, -0.0, 1E2, 1e16, 1e-400, null], "b": "\/\uD800\u007f"}}`,
		quoted, quoted, anyFloat, nearSwitch, random.Uint64()|1, random.Uint64())
}

func TestTunnelTokensBothWays(t *testing.T) {
	random, now := rand.New(rand.NewPCG(1, 2)), time.Now()
	var requests []request
	var ours []string
	var expects []jwt.Expect
	for i := range 200 {
		key, claims := identity.GenerateKey(), randomClaims(random)
		req := jwt.TunnelRequest{
			Audience: identity.GenerateKey().Address(),
			Services: []string{"web", "ipfs", "café"}[:i%4],
			TTL:      time.Duration(i%3) * time.Hour,
			Issuer:   []string{"", "issuer <é>"}[i/4%2],
			Now:      now,
			Claims:   must(strictjson.Members([]byte(claims))),
		}
		token := must(jwt.MintTunnel(key, req))
		ours, expects = append(ours, token), append(expects, jwt.Expect{Audience: req.Audience, Subject: key.Address()})
		requests = append(requests,
			request{
				"op": "mint", "now": now.Unix(), "secret": key.Secret(), "aud": req.Audience,
				"services": req.Services, "ttl": int(req.TTL.Seconds()), "iss": req.Issuer, "claims": claims,
			},
			request{"op": "verify", "now": now.Unix(), "token": token, "aud": req.Audience})
	}
	replies := askPython(t, requests)
	for i, token := range ours {
		theirs := replies[2*i].Token
		if theirs != token {
			t.Errorf("the tokens differ:\nGo     %s\nPython %s", token, theirs)
		}
		if _, err := jwt.VerifyTunnel(theirs, expects[i]); err != nil {
			t.Errorf("Go refuses %s: %v", theirs, err)
		}
		if !replies[2*i+1].Valid {
			t.Errorf("Python refuses %s", token)
		}
	}
}

func TestSessionKeysBothWays(t *testing.T) {
	const domain = "example:é"
	text := func(key [32]byte, err error) string { return hex.EncodeToString(must(key[:], err)) }
	var requests []request
	var want []reply
	for range 50 {
		ours, theirs := identity.GenerateKey(), identity.GenerateKey()
		keys := reply{
			SharedSecret: text(ours.SharedSecret(theirs.Address())),
			DomainKey:    text(ours.DeriveKey(theirs.Address(), domain)),
			TunnelKey:    text(ours.TunnelKey(theirs.Address())),
		}
		want = append(want, keys, keys)
		requests = append(requests,
			request{"op": "session", "secret": theirs.Secret(), "peer": ours.Address(), "domain": domain},
			request{"op": "session", "secret": ours.Secret(), "peer": theirs.Address(), "domain": domain})
	}
	for i, got := range askPython(t, requests) {
		if got != want[i] {
			t.Errorf("Python derives %+v, Go %+v", got, want[i])
		}
	}
}

// The vectors came from the library's repository. A note marks each case where
// it decides otherwise, and the released package should do so in just those.
func TestReleasedPackageMatchesVectorNotes(t *testing.T) {
	var file struct{ Verify []request }
	if err := json.Unmarshal(must(os.ReadFile("../../../testdata/vectors/tunnel.json")), &file); err != nil || len(file.Verify) == 0 {
		t.Fatalf("no verify cases: %v", err)
	}
	for _, c := range file.Verify {
		c["op"] = "verify"
	}
	for i, got := range askPython(t, file.Verify) {
		c := file.Verify[i]
		note, _ := c["note"].(string)
		if differs := got.Valid != c["valid"]; differs != strings.HasPrefix(note, "hvym-stellar") {
			t.Errorf("%s: the package says valid=%t; the vector says %t, with note %q", c["name"], got.Valid, c["valid"], note)
		}
	}
}
