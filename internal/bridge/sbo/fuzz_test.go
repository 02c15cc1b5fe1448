package sbo

import (
	"bytes"
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"regexp"
	"strings"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt/rejection"
)

// FuzzSignIn has each party sign any claims. A sign-in that is accepted must
// meet every rule when encoding/json reads the same three tokens.
func FuzzSignIn(f *testing.F) {
	key := func(fill byte) identity.Key {
		k, _ := identity.KeyFromSeed(bytes.Repeat([]byte{fill}, 32))
		return k
	}
	domain, user, ephemeral := key(1), key(2), key(3)
	keys := &story{domainKey: domain.Address(), userKey: user.Address()}
	signRaw := func(signer identity.Key, payload string) string {
		encode := base64.RawURLEncoding.EncodeToString
		signed := encode([]byte(header)) + "." + encode([]byte(payload))
		return signed + "." + encode(signer.Sign([]byte(signed)))
	}
	verify := func(delegation, binding, assertion string) (*Chain, error) {
		binding = strings.Replace(binding, "NESTED", signRaw(user, delegation), 1)
		return Verify(context.Background(), signRaw(ephemeral, assertion), signRaw(domain, binding), keys,
			Expect{Audience: "app", Nonce: "n", Now: time.Unix(start, 0)})
	}
	delegation := `{"iss":"` + FormatKey(user.Address()) + `","delegate_to":"` + FormatKey(ephemeral.Address()) + `","iat":1800000000,"exp":1800000100}`
	binding := `{"iss":"domain:example.com","sub":"a@example.com","user_delegation":"NESTED","iat":1800000000,"exp":1800000100}`
	assertion := `{"iss":"a@example.com","aud":"app","nonce":"n","iat":1800000000}`
	if _, err := verify(delegation, binding, assertion); err != nil {
		f.Fatal(err)
	}
	f.Add(delegation, binding, assertion)
	f.Fuzz(func(t *testing.T, delegation, binding, assertion string) {
		chain, err := verify(delegation, binding, assertion)
		if err != nil {
			if _, ok := errors.AsType[*rejection.Error](err); !ok {
				t.Fatalf("no reason in %v", err)
			}
			return
		}
		d, b, a := claimsOf(t, delegation), claimsOf(t, binding), claimsOf(t, assertion)
		if d["iss"] != FormatKey(user.Address()) || d["delegate_to"] != FormatKey(ephemeral.Address()) ||
			b["iss"] != "domain:"+chain.Domain || b["sub"] != chain.Email || !strings.HasSuffix(strings.ToLower(chain.Email), "@"+chain.Domain) ||
			a["iss"] != chain.Email || a["aud"] != "app" || a["nonce"] != "n" {
			t.Fatalf("accepted as %+v", chain)
		}
		since := func(date any) float64 {
			n, _ := date.(json.Number).Float64()
			return n - start
		}
		if since(b["exp"]) <= 0 || since(b["exp"]) > since(d["exp"]) || since(d["exp"])-since(d["iat"]) > 24*3600+1 ||
			since(a["iat"]) < -301 || since(a["iat"]) > 61 {
			t.Fatal("accepted out of its time")
		}
	})
}

func claimsOf(t *testing.T, payload string) (claims map[string]any) {
	decoder := json.NewDecoder(strings.NewReader(payload))
	decoder.UseNumber()
	if err := decoder.Decode(&claims); err != nil {
		t.Fatal(err)
	}
	return claims
}

// FuzzNames checks that a key has one spelling, and that an email address is plain ASCII with one @.
func FuzzNames(f *testing.F) {
	key, _ := identity.KeyFromSeed(make([]byte, 32))
	for _, seed := range []string{FormatKey(key.Address()), "Alice+x@Example.com", "a@b@c", "a@\u212a.com"} {
		f.Add(seed)
	}
	plain := regexp.MustCompile(`^[!-?A-~]{1,64}@[A-Za-z0-9.-]{1,253}$`)
	f.Fuzz(func(t *testing.T, text string) {
		if key, err := ParseKey(text); err == nil && FormatKey(key) != text {
			t.Fatalf("read as %s", FormatKey(key))
		}
		name, domain, err := SplitEmail(text)
		if err == nil && (!plain.MatchString(text) || !strings.HasPrefix(text, name+"@") || domain != strings.ToLower(text[len(name)+1:])) {
			t.Fatalf("read as %q at %q", name, domain)
		}
	})
}
