package delegationrelay

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/account/delegation"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/store/storetest"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

type fixture struct {
	*testing.T
	Verifier
	owner           identity.Key
	delegate, relay identity.Address
}

func newFixture(t *testing.T) fixture {
	f := fixture{T: t, owner: identity.GenerateKey(), delegate: newAddress(), relay: newAddress()}
	f.Verifier = Verifier{Store: storetest.File(t), Audiences: []identity.Address{f.relay}, Admit: func(identity.Address) *tunnel.Refusal {
		return tunnel.Refuse(tunnel.CodeForbidden, "not listed")
	}}
	return f
}

func newAddress() identity.Address { return identity.GenerateKey().Address() }

func (f fixture) must(err error) {
	if f.Helper(); err != nil {
		f.Fatal(err)
	}
}

func (f fixture) mint(at time.Time) string {
	token, err := delegation.Mint(f.owner, delegation.Request{Delegate: f.delegate, Audience: f.relay, Services: []string{"api"}, TTL: time.Hour, Now: at})
	f.must(err)
	return token
}

// wantCode admits token as the relay would. "" means no refusal.
func (f fixture) wantCode(token, want string) {
	f.Helper()
	g := relay.Grant{Address: f.delegate, Signer: f.delegate, Services: []string{"api"}}
	refusal := f.verifyCredential(token, &g)
	if refusal == nil {
		refusal = g.Check()
	}
	if refusal == nil && want != "" || refusal != nil && refusal.Code != want {
		f.Errorf("got %+v, want the code %q", refusal, want)
	}
}

func TestADelegationHas64ServicesAnd30Days(t *testing.T) {
	f, services := newFixture(t), make([]string, 1000)
	for i := range services {
		services[i] = fmt.Sprintf("s%028d", i)
	}
	const month = 30 * 24 * time.Hour
	for _, c := range []struct {
		services int
		ttl      time.Duration
		ok       bool
	}{{64, month, true}, {65, month, false}, {1000, month, false}, {1, month + time.Second, false}} {
		token, err := delegation.Mint(f.owner, delegation.Request{Delegate: f.delegate, Audience: f.relay, Services: services[:c.services], TTL: c.ttl})
		if err == nil {
			_, err = delegation.Verify(token, time.Now())
		}
		if (err == nil) != c.ok {
			t.Errorf("%+v: %v", c, err)
		}
	}
}

func TestVerifyRefuses(t *testing.T) {
	f, now := newFixture(t), time.Unix(1_800_000_000, 0)
	good, err := jwt.Parse(f.mint(now))
	f.must(err)
	sign := func(key identity.Key, typ, name, value string) string {
		claims := slices.DeleteFunc(slices.Clone(good.Claims()), func(c jwt.Claim) bool { return c.Name == name })
		if value != "" {
			claims = append(claims, jwt.Claim{Name: name, Value: json.RawMessage(value)})
		}
		token, err := jwt.Sign(key, typ, claims)
		f.must(err)
		return token
	}
	for name, c := range map[string]struct {
		token string
		want  jwt.Reason
	}{
		"another type":   {sign(f.owner, jwt.TypeJWT, "", ""), jwt.ReasonType},
		"another signer": {sign(identity.GenerateKey(), delegation.Type, "", ""), jwt.ReasonSubject},
		"no expiry":      {sign(f.owner, delegation.Type, "exp", ""), jwt.ReasonMissingClaim},
		"too long":       {sign(f.owner, delegation.Type, "exp", "1900000000"), jwt.ReasonMalformed},
		"no services":    {sign(f.owner, delegation.Type, "services", "[]"), jwt.ReasonMalformed},
		"unknown claim":  {sign(f.owner, delegation.Type, "nbf", "1"), jwt.ReasonMalformed},
		"expired":        {f.mint(now.Add(-time.Hour)), jwt.ReasonExpired},
		"future":         {f.mint(now.Add(2 * time.Minute)), jwt.ReasonNotYetValid},
	} {
		_, err := delegation.Verify(c.token, now)
		if got, ok := errors.AsType[*jwt.Error](err); !ok || got.Reason != c.want {
			t.Errorf("%s: got %v, want %s", name, err, c.want)
		}
	}
}

func TestGrantIsNarrowed(t *testing.T) {
	f, now := newFixture(t), time.Now()
	token := f.mint(now)
	g := relay.Grant{Address: f.delegate, Signer: f.delegate, Services: []string{"db", "api"}}
	if refusal := f.verifyCredential(token, &g); refusal != nil || g.Address != f.owner.Address() ||
		!slices.Equal(g.Services, []string{"api"}) || g.Expires.Unix() != now.Add(time.Hour).Unix() {
		t.Errorf("got %+v, %v", g, refusal)
	}
	stranger, elsewhere := f, f
	stranger.delegate, elsewhere.Audiences = newAddress(), []identity.Address{newAddress()}
	stranger.wantCode(token, delegation.CodeUnusable)
	elsewhere.wantCode(token, delegation.CodeUnusable)
}

func TestRevocationsReachOnlyWhatTheyName(t *testing.T) {
	f, now := newFixture(t), time.Now()
	other := f
	other.delegate = newAddress()
	first, second, others := f.mint(now), f.mint(now), other.mint(now)
	if f.Revoke(t.Context(), f.delegate, delegation.Revocation{Delegation: first}, now) == nil {
		t.Error("a key revoked another's delegation")
	}
	f.must(f.Revoke(t.Context(), f.owner.Address(), delegation.Revocation{Delegation: first}, now))
	f.wantCode(first, delegation.CodeRevoked)
	f.wantCode(second, "")

	ahead := now.Add(30 * time.Second) // the owner's clock
	f.must(f.Revoke(t.Context(), f.owner.Address(), delegation.Revocation{Delegate: f.delegate, At: ahead}, now))
	f.wantCode(second, delegation.CodeRevoked)
	f.wantCode(f.mint(ahead), delegation.CodeRevoked)
	f.wantCode(f.mint(ahead.Add(time.Millisecond)), "")
	other.wantCode(others, "")

	f.must(f.Revoke(t.Context(), f.owner.Address(), delegation.Revocation{All: true}, now))
	other.wantCode(others, delegation.CodeRevoked)
	f.wantCode(f.mint(ahead), delegation.CodeRevoked)
}

func TestRevocationsAreBoundedAndPruned(t *testing.T) {
	f, now := newFixture(t), time.Now()
	owner, token := f.owner.Address(), f.mint(now)
	f.must(f.update(t.Context(), owner, now, func(all *revocations) {
		for range maxRevocations {
			all.Delegates[newAddress()] = now
		}
	}))
	if f.Revoke(t.Context(), owner, delegation.Revocation{Delegation: token}, now) == nil {
		t.Error("the limit was passed")
	}
	f.must(f.Revoke(t.Context(), owner, delegation.Revocation{All: true}, now))
	f.must(f.Revoke(t.Context(), owner, delegation.Revocation{Delegate: newAddress()}, now))
	f.must(f.Prune(t.Context(), now.Add(delegation.MaxTTL)))
	f.wantCode(token, delegation.CodeRevoked)
	f.must(f.Prune(t.Context(), now.Add(delegation.MaxTTL+2*keepFor)))
	if left, err := f.Store.Get(prefix + owner.String()); left != nil || err != nil {
		t.Errorf("%s is left (%v)", left, err)
	}
}
