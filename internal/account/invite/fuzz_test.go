package invite

import (
	"encoding/json"
	"errors"
	"slices"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
)

// FuzzClaims signs any claims. No token is both an invite and a session, none
// outlives its exp, and another relay's signer accepts none.
func FuzzClaims(f *testing.F) {
	signer, other := must(NewSigner(key(1))), must(NewSigner(key(2)))
	now := time.Unix(1790000000, 0)
	token, _, _ := signer.Mint(key(3).Address(), now, DefaultTTL)
	for _, seed := range []string{token, must(signer.MintSetup(key(3).Address(), "id", now))} {
		jws := must(jwt.Parse(seed))
		f.Add([]byte(jws.Header), []byte(jws.Payload))
	}
	f.Fuzz(func(t *testing.T, header, payload []byte) {
		signed := EncodeBase64(header) + "." + EncodeBase64(payload)
		token := signed + "." + EncodeBase64(signer.Key.Sign([]byte(signed)))
		claims, notInvite := signer.Verify(token, now)
		_, notSetup := signer.VerifySetup(token, now)
		if _, err := other.Verify(token, now); !errors.Is(err, ErrInvalid) {
			t.Fatalf("another relay says %v", err)
		}
		if notInvite != nil && notSetup != nil {
			return
		}
		var want struct{ Exp float64 }
		if err := json.Unmarshal(payload, &want); err != nil || want.Exp <= float64(now.Unix()) || (notInvite == nil) == (notSetup == nil) {
			t.Fatalf("accepted until %v (%v); as an invite: %v; as a session: %v", want.Exp, err, notInvite, notSetup)
		}
		if issuer, err := Issuer(token); err == nil && DID(issuer) != claims.Issuer {
			t.Fatalf("the issuer %q was read as %s", claims.Issuer, issuer)
		}
	})
}

// FuzzDID checks that an address has one did:key, and no other spelling.
func FuzzDID(f *testing.F) {
	did := DID(key(1).Address())
	for _, seed := range []string{did, did + "0", didPrefix + "1" + did[len(didPrefix):], didPrefix} {
		f.Add(seed, []byte(seed))
	}
	f.Fuzz(func(t *testing.T, text string, seed []byte) {
		if address, err := parseDID(text); err == nil && (address.IsZero() || DID(address) != text) {
			t.Fatalf("read as %s", address)
		}
		want := must(identity.KeyFromSeed(slices.Concat(seed, make([]byte, 32))[:32])).Address()
		if got, err := parseDID(DID(want)); err != nil || got != want {
			t.Fatalf("%s came back as %s: %v", want, got, err)
		}
	})
}
