package delegationrelay

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"slices"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/account/delegation"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/tunnel"
)

// FuzzClaims signs any claims, as any key can. What is accepted reads the same
// to encoding/json, is within the limits, and is caught by `auth revoke --all`.
func FuzzClaims(f *testing.F) {
	owner, _ := identity.KeyFromSeed(make([]byte, 32))
	other, _ := identity.KeyFromSeed(slices.Repeat([]byte{1}, 32))
	now := time.Unix(1790000000, 0)
	token, _ := delegation.Mint(owner, delegation.Request{Delegate: other.Address(), Audience: other.Address(), TTL: delegation.MaxTTL, Now: now})
	valid, _ := jwt.Parse(token)
	f.Add([]byte(valid.Header), []byte(valid.Payload))
	f.Add([]byte(valid.Header), []byte(`{"iss":1,"services":["a--b"],"iat":-1e30,"exp":1e30}`))
	f.Fuzz(func(t *testing.T, header, payload []byte) {
		encode := base64.RawURLEncoding.EncodeToString
		signed := encode(header) + "." + encode(payload)
		d, err := delegation.Verify(signed+"."+encode(owner.Sign([]byte(signed))), now)
		if err != nil {
			if _, ok := errors.AsType[*jwt.Error](err); !ok {
				t.Fatalf("no reason in %v", err)
			}
			return
		}
		var want struct {
			Iss, Sub, Aud identity.Address
			Services      []string
			Jti           string
			Exp           float64
		}
		if err := json.Unmarshal(payload, &want); err != nil || d.Owner != owner.Address() || d.Owner != want.Iss ||
			d.Delegate != want.Sub || d.Audience != want.Aud || d.ID != want.Jti || !slices.Equal(d.Services, want.Services) {
			t.Fatalf("read %+v as %+v: %v", want, d, err)
		}
		if left := want.Exp - float64(now.Unix()); left <= 0 || left > (delegation.MaxTTL+jwt.Skew).Seconds()+1 {
			t.Fatalf("it has %v seconds left", left)
		}
		if len(d.Services) == 0 || slices.ContainsFunc(d.Services, func(s string) bool { return tunnel.CheckService(s) != nil }) {
			t.Fatalf("its services are %q", d.Services)
		}
		if (&revocations{}).covers(d) || !(&revocations{All: now.Add(jwt.Skew)}).covers(d) {
			t.Fatalf("revocation does not work on one issued at %v", d.IssuedAt)
		}
	})
}
