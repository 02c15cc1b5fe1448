package tokenkind

import (
	"context"
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"

	"heavymeta.art/hvym/internal/account/delegation"
	"heavymeta.art/hvym/internal/account/invite"
	"heavymeta.art/hvym/internal/bridge/openziti"
	"heavymeta.art/hvym/internal/bridge/sbo"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/store/storetest"
	"heavymeta.art/hvym/internal/token/datatoken"
	"heavymeta.art/hvym/internal/token/envelope"
	"heavymeta.art/hvym/internal/token/macaroon"
	"heavymeta.art/hvym/internal/tunnel/roster"
)

// A specimen is a token, and the verifier of its kind.
type specimen struct {
	kind   Kind
	token  string
	verify func(token string) error
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func errorOf[T any](_ T, err error) error             { return err }
func errorOfPair[T, U any](_ T, _ U, err error) error { return err }

// oneKey is every domain's key and every user's.
type oneKey struct{ address identity.Address }

func (k oneKey) DomainKey(context.Context, string) (identity.Address, error) { return k.address, nil }
func (k oneKey) UserKey(context.Context, string) (identity.Address, error)   { return k.address, nil }

// jwts has one key in every role that allows it, so that a refusal is for the kind and not the signer.
// It is the key that a relay derives for its invites.
func jwts(t *testing.T, now time.Time) []specimen {
	root := identity.GenerateKey()
	seed := must(hkdf.Key(sha256.New, root.Signer().(ed25519.PrivateKey).Seed(), nil, "vtc-install-jwt-key/v2", ed25519.SeedSize))
	key, inviter := must(identity.KeyFromSeed(seed)), must(invite.NewSigner(root))
	invitation, claims, err := inviter.Mint(key.Address(), now, time.Hour)
	must(0, must(jwt.Parse(must(invitation, err))).Verify(jwt.TypeJWT, key.Address()))

	const email, nonce = "me@example.com", "n"
	self, audience := key.Address(), key.Address().String()
	permission := must(sbo.SignDelegation(key, self, now, time.Hour))
	binding, assertion := must(sbo.SignBinding(key, email, permission, now)), must(sbo.SignAssertion(key, email, audience, nonce, now))
	signIn := func(assertion, binding string) error {
		return errorOf(sbo.Verify(t.Context(), assertion, binding, oneKey{self}, sbo.Expect{Audience: audience, Nonce: nonce, Now: now}))
	}
	signer := openziti.Signer{Store: storetest.File(t), Issuer: jwt.TunnelIssuer, Audience: audience}
	var published jose.JSONWebKeySet
	must(0, json.Unmarshal(must(json.Marshal(must(signer.Keys(t.Context(), now)))), &published))
	lent := delegation.Request{Delegate: identity.GenerateKey().Address(), Audience: self, TTL: time.Hour, Now: now}

	return []specimen{
		{Tunnel, must(jwt.MintTunnel(key, jwt.TunnelRequest{Audience: self, TTL: time.Hour, Now: now})), func(s string) error {
			return errorOf(jwt.VerifyTunnel(s, jwt.Expect{Now: now}))
		}},
		{Invite, invitation, func(s string) error { return errorOf(inviter.Verify(s, now)) }},
		{InviteSetup, must(inviter.MintSetup(self, claims.ID, now)), func(s string) error { return errorOf(inviter.VerifySetup(s, now)) }},
		{TunnelDelegation, must(delegation.Mint(key, lent)), func(s string) error { return errorOf(delegation.Verify(s, now)) }},
		{SBODelegation, permission, func(s string) error { return errorOf(sbo.VerifyDelegation(s, now)) }},
		{SessionBinding, binding, func(s string) error { return signIn(assertion, s) }},
		{Assertion, assertion, func(s string) error { return signIn(s, binding) }},
		{Exchange, must(signer.Issue(t.Context(), self, now)).Token, func(s string) error {
			signed, err := jose.ParseSignedCompact(s, []jose.SignatureAlgorithm{jose.ES256, jose.EdDSA})
			if err != nil {
				return err
			}
			return errorOf(signed.Verify(published))
		}},
		{FleetMembership, must(roster.SignMembership(key, self, now)), func(s string) error { return errorOfPair(roster.VerifyMembership(s, now)) }},
		{FleetList, must(roster.SignList(key, []roster.Member{{Address: self}}, now)), func(s string) error { return errorOfPair(roster.VerifyList(s)) }},
	}
}

func macaroons(key identity.Key) []specimen {
	to, want := envelope.AddressPeer(key.Address()), macaroon.Expect{}
	data, _, err := datatoken.Mint(key, to, datatoken.Request{Name: "a.txt", Content: []byte("a")})
	return []specimen{
		{Kind{Name: "ACCESS"}, must(macaroon.MintAccess(key, to, macaroon.Terms{})), func(s string) error {
			// Verify serves SECRET too, and leaves the type to its caller, as in `token verify --type`.
			token, err := macaroon.Verify(s, key, want)
			if err == nil && token.Type != macaroon.Access {
				return errors.New("not an ACCESS token")
			}
			return err
		}},
		{Kind{Name: "SECRET"}, must(macaroon.MintSecret(key, to, []byte("a"), macaroon.Terms{})), func(s string) error {
			return errorOfPair(macaroon.Open(s, key, want))
		}},
		{Kind{Name: "DATA"}, string(must(data, err)), func(s string) error { return errorOfPair(datatoken.Open([]byte(s), key, want)) }},
	}
}

func TestEachVerifierTakesOnlyItsKind(t *testing.T) {
	key := identity.GenerateKey()
	all := append(jwts(t, time.Now()), macaroons(key)...)
	for _, verifier := range all {
		for _, given := range all {
			if err := verifier.verify(given.token); (err == nil) != (verifier.kind == given.kind) {
				t.Errorf("the verifier of %s, given %s: error %v", verifier.kind.Name, given.kind.Name, err)
			}
		}
	}
}

func TestEachKindIsNamed(t *testing.T) {
	key := identity.GenerateKey()
	for _, given := range jwts(t, time.Now()) {
		if kind, _ := Of(given.token); kind != given.kind {
			t.Errorf("%s is named %q", given.kind.Name, kind.Name)
		}
	}
	if kind, known := Of(must(jwt.Sign(key, jwt.TypeJWT, nil))); known {
		t.Errorf("a token without claims is named %q", kind.Name)
	}
}
