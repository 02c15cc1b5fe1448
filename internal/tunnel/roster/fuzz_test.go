package roster

import (
	"encoding/base64"
	"encoding/json"
	"slices"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
)

// FuzzClaims signs any claims, as any key can. What is accepted names its true
// signer, is of one kind only, and is within its limits.
func FuzzClaims(f *testing.F) {
	key, _ := identity.KeyFromSeed(make([]byte, 32))
	now := time.Unix(1790000000, 0)
	membership, _ := SignMembership(key, key.Address(), now)
	list, _ := SignList(key, []Member{{key.Address(), "wss://a.example.com", "eu", Active, 1, 2}}, now)
	for _, token := range []string{membership, list} {
		jws, _ := jwt.Parse(token)
		f.Add([]byte(jws.Header), []byte(jws.Payload))
		f.Add([]byte(jws.Header), []byte(`{"iss":"`+key.Address().String()+`","exp":1890000000,"members":[{},null]}`))
	}
	f.Fuzz(func(t *testing.T, header, payload []byte) {
		encode := base64.RawURLEncoding.EncodeToString
		signed := encode(header) + "." + encode(payload)
		token := signed + "." + encode(key.Sign([]byte(signed)))

		fleet, member, notMembership := VerifyMembership(token, now)
		if notMembership == nil {
			var claims struct{ Exp float64 }
			_ = json.Unmarshal(payload, &claims)
			if fleet != key.Address() || member.IsZero() || claims.Exp <= float64(now.Unix()) {
				t.Fatalf("accepted %q in %q until %v", member, fleet, claims.Exp)
			}
		}
		fleet, members, err := VerifyList(token)
		if err != nil {
			return
		}
		if notMembership == nil || fleet != key.Address() || len(members) > MaxMembers {
			t.Fatalf("accepted %d members of %q; as a membership: %v", len(members), fleet, notMembership)
		}
		if slices.ContainsFunc(members, func(m Member) bool { return m.Address.IsZero() }) {
			t.Fatal("accepted a member with no address, which no handshake could hold to one")
		}
		if token, err = SignList(key, members, now); err != nil {
			return // written in full, it is too long
		}
		if _, again, err := VerifyList(token); err != nil || !slices.Equal(again, members) {
			t.Fatalf("%v came back as %v: %v", members, again, err)
		}
	})
}
