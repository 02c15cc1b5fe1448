package sbo

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/jwt/rejection"
)

const start, email = 1_800_000_000, "alice@example.com"

// A story is a valid sign-in, of which a test changes one thing.
type story struct {
	domain, user, ephemeral        identity.Key // the signers
	domainKey, userKey             identity.Address
	delegation, binding, assertion map[string]any
}

func (s *story) DomainKey(context.Context, string) (identity.Address, error) { return s.domainKey, nil }

func (s *story) UserKey(context.Context, string) (identity.Address, error) {
	if s.userKey.IsZero() {
		return s.userKey, ErrUnknownUser
	}
	return s.userKey, nil
}

func newStory() *story {
	s := &story{domain: identity.GenerateKey(), user: identity.GenerateKey(), ephemeral: identity.GenerateKey()}
	s.domainKey, s.userKey = s.domain.Address(), s.user.Address()
	s.delegation = map[string]any{"iss": FormatKey(s.userKey), "delegate_to": FormatKey(s.ephemeral.Address()), "iat": start - 10, "exp": start + 100}
	s.binding = map[string]any{"iss": "domain:example.com", "sub": email, "iat": start - 10, "exp": start + 100}
	s.assertion = map[string]any{"iss": email, "aud": "https://app.example", "nonce": "n", "iat": start}
	return s
}

func (s *story) tokens() (delegation, binding, assertion string) {
	delegation, _ = sign(s.user, s.delegation)
	s.binding["user_delegation"] = delegation
	binding, _ = sign(s.domain, s.binding)
	assertion, _ = sign(s.ephemeral, s.assertion)
	return delegation, binding, assertion
}

func TestEachStepHasItsReason(t *testing.T) {
	other := identity.GenerateKey()
	for _, c := range []struct {
		reason rejection.Reason
		change func(*story)
	}{
		{"", func(*story) {}},
		{"", func(s *story) { s.assertion["iat"] = start - 300 }},
		{"", func(s *story) { s.assertion["iat"] = start + 60 }},
		{"binding_signature", func(s *story) { s.domain = other }},
		{"binding_expired", func(s *story) { s.binding["exp"] = start }},
		{"binding_lifetime", func(s *story) { s.binding["iat"] = start + 99 - 86400 }},
		{"not_yet_valid", func(s *story) { s.binding["iat"] = start + 61 }},
		{"delegation_signature", func(s *story) { s.user = other }},
		{"delegation_expired", func(s *story) { s.delegation["exp"] = start }},
		{"delegation_lifetime", func(s *story) { s.delegation["exp"] = start - 9 + 86400 }},
		{"not_yet_valid", func(s *story) { s.delegation["iat"] = start + 61 }},
		{"outlives_delegation", func(s *story) { s.binding["exp"] = start + 101 }},
		{"user_key", func(s *story) { s.userKey = other.Address() }},
		{"user_key", func(s *story) { s.userKey = identity.Address{} }},
		{"email_domain", func(s *story) { s.binding["iss"] = "domain:example.org" }},
		{"assertion_signature", func(s *story) { s.ephemeral = s.user }},
		{"nonce", func(s *story) { s.assertion["nonce"] = "m" }},
		{"audience", func(s *story) { s.assertion["aud"] = "https://app.example.org" }},
		{"not_yet_valid", func(s *story) { s.assertion["iat"] = start + 61 }},
		{"too_old", func(s *story) { s.assertion["iat"] = start - 301 }},
		{"issuer", func(s *story) { s.assertion["iss"] = "bob@example.com" }},
		{"missing_claim", func(s *story) { delete(s.delegation, "exp") }},
		{"malformed", func(s *story) { s.binding["iss"] = "domain:127.0.0.1" }},
		{"malformed", func(s *story) { s.delegation["iss"] = "ed25519:" + strings.Repeat("0", 64) }},
		{"type", func(s *story) { s.delegation["aud"] = "relay" }},
	} {
		t.Run(string(c.reason), func(t *testing.T) {
			s := newStory()
			c.change(s)
			_, binding, assertion := s.tokens()
			chain, err := Verify(t.Context(), assertion, binding, s, Expect{"https://app.example", "n", time.Unix(start, 0)})
			if c.reason == "" {
				if err != nil || chain.Email != email {
					t.Fatal(chain, err)
				}
			} else if refused, ok := errors.AsType[*rejection.Error](err); !ok || refused.Reason != c.reason {
				t.Fatalf("got %#v", err)
			}
		})
	}
}

func TestNoTokenPassesForAnother(t *testing.T) {
	s := newStory()
	delegation, binding, assertion := s.tokens()
	tunnel, _ := sign(s.user, map[string]any{"iss": "hvym", "sub": s.userKey, "aud": s.domainKey, "iat": start})
	for i, token := range []string{delegation, binding, assertion, tunnel} {
		_, asDelegation := PeekDelegation(token)
		_, asBinding := PeekBinding(token)
		_, asAssertion := PeekAssertion(token)
		_, asTunnel := jwt.PeekTunnel(token)
		for j, err := range []error{asDelegation, asBinding, asAssertion, asTunnel} {
			if (err == nil) != (i == j) {
				t.Errorf("kind %d as kind %d: %v", i, j, err)
			}
		}
	}
}
