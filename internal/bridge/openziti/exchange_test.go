package openziti

import (
	"crypto"
	"encoding/json"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	josejwt "github.com/go-jose/go-jose/v4/jwt"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/store/storetest"
)

var (
	start   = time.Unix(1_800_000_000, 0)
	subject = identity.GenerateKey().Address()
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newSigner(t *testing.T) Signer {
	return Signer{Store: storetest.File(t), Issuer: "https://relay.example.com", Audience: "ziti"}
}

func published(t *testing.T, s Signer, now time.Time) (set jose.JSONWebKeySet) {
	t.Helper()
	if err := json.Unmarshal(must(json.Marshal(must(s.Keys(t.Context(), now)))), &set); err != nil {
		t.Fatal(err)
	}
	return set
}

func verify(token string, set jose.JSONWebKeySet, now time.Time) error {
	var claims josejwt.Claims
	if err := must(josejwt.ParseSigned(token, []jose.SignatureAlgorithm{jose.ES256})).Claims(set, &claims); err != nil {
		return err
	}
	want := josejwt.Expected{Issuer: "https://relay.example.com", AnyAudience: []string{"ziti"}, Subject: subject.String(), Time: now}
	return claims.ValidateWithLeeway(want, 0)
}

func TestGoJoseAcceptsTokens(t *testing.T) {
	s := newSigner(t)
	set := published(t, s, start)
	if key := set.Keys[0]; !key.IsPublic() || key.KeyID != encode(must(key.Thumbprint(crypto.SHA256))) {
		t.Errorf("the key %s is private, or not named by its thumbprint", key.KeyID)
	}
	var token string
	for range 600 { // one signature in 128 has a number that needs padding
		token = must(s.Issue(t.Context(), subject, start)).Token
		if err := verify(token, set, start.Add(Lifetime)); err != nil {
			t.Fatal(err)
		}
	}
	if verify(token, set, start.Add(Lifetime+time.Second)) == nil {
		t.Error("the token outlives its lifetime")
	}
	if verify(token, published(t, newSigner(t), start), start) == nil {
		t.Error("another relay's keys verify the token")
	}
}

func TestFirstKeyIsMadeOnce(t *testing.T) {
	s, tokens := newSigner(t), make([]string, 20)
	var group sync.WaitGroup
	for i := range tokens {
		group.Go(func() { tokens[i] = must(s.Issue(t.Context(), subject, start)).Token })
	}
	group.Wait()
	for _, token := range tokens {
		if err := verify(token, published(t, s, start), start); err != nil {
			t.Error(err)
		}
	}
}

func TestRotation(t *testing.T) {
	s := newSigner(t)
	old := must(s.Issue(t.Context(), subject, start))
	rotation := must(s.Rotate(t.Context(), start))
	for range maxRetired - 1 {
		must(s.Rotate(t.Context(), start))
	}
	if _, err := s.Rotate(t.Context(), start); err == nil {
		t.Error("old keys pile up without bound")
	}
	if err := verify(old.Token, published(t, s, old.Expires), old.Expires); err != nil {
		t.Errorf("the old key went before its token: %v", err)
	}
	if text := string(must(json.Marshal(rotation))); !strings.Contains(text, `"retired_expires_at":`) {
		t.Errorf("the rotation is written as %s", text)
	}
	later := published(t, s, rotation.RetiredExpires)
	if len(later.Keys) != 1 || verify(old.Token, later, start) == nil {
		t.Error("an old key is still published")
	}
	if err := verify(must(s.Issue(t.Context(), subject, start)).Token, later, start); err != nil {
		t.Errorf("the new key does not sign: %v", err)
	}
	must(s.Rotate(t.Context(), rotation.RetiredExpires))
}
