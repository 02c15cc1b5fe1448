package sbo

import (
	"encoding/json"
	"strings"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/text/strictjson"
	"heavymeta.art/hvym/internal/tunnel"
)

// A Delegation is a user's permission for a throwaway key to sign in.
type Delegation struct {
	User, Delegate    identity.Address
	IssuedAt, Expires time.Time
	jws               *jwt.JWS
}

// A Binding is a domain's signed statement that a delegation acts for an email address.
type Binding struct {
	Domain, Email     string
	Delegation        string // the nested token
	IssuedAt, Expires time.Time
	jws               *jwt.JWS
}

// An Assertion is one sign-in to one application.
type Assertion struct {
	Email, Audience, Nonce string
	IssuedAt               time.Time
	jws                    *jwt.JWS
}

// PeekDelegation reads a delegation. It verifies nothing.
func PeekDelegation(token string) (*Delegation, error) {
	r := read("delegation", token, "sub", "aud", "nonce", "user_delegation")
	d := &Delegation{Delegate: r.key("delegate_to"), User: r.key("iss"), IssuedAt: r.date("iat"), Expires: r.date("exp"), jws: r.jws}
	return finish(r, d)
}

// PeekBinding reads a binding. It verifies nothing.
func PeekBinding(token string) (*Binding, error) {
	r := read("binding", token, "aud", "nonce", "delegate_to")
	b := &Binding{Delegation: r.text("user_delegation"), Email: r.text("sub"), IssuedAt: r.date("iat"), Expires: r.date("exp"), jws: r.jws}
	b.Domain = claim(r, "iss", "domain: and a lower-case DNS name", func(value json.RawMessage) (string, bool) {
		issuer, _ := strictjson.String(value)
		domain, prefixed := strings.CutPrefix(issuer, domainPrefix)
		return domain, prefixed && tunnel.CheckDomain(domain) == nil
	})
	return finish(r, b)
}

// PeekAssertion reads an assertion. It verifies nothing.
func PeekAssertion(token string) (*Assertion, error) {
	r := read("assertion", token, "sub", "delegate_to", "user_delegation")
	a := &Assertion{Nonce: r.text("nonce"), Email: r.text("iss"), Audience: r.text("aud"), IssuedAt: r.date("iat"), jws: r.jws}
	return finish(r, a)
}

// A reader reads required claims and keeps the first error.
type reader struct {
	kind string
	jws  *jwt.JWS
	err  error
}

// read rejects a token with a claim of another kind. SBO's tokens share their typ with
// each other and with TUNNEL tokens, so only the claims tell them apart.
func read(kind, token string, foreign ...string) *reader {
	jws, err := jwt.Parse(token)
	if err != nil {
		return &reader{err: reject(jwt.ReasonMalformed, "the %s: %v", kind, err)}
	}
	for _, name := range foreign {
		if _, present := jws.Claim(name); present {
			return &reader{err: reject(jwt.ReasonType, "the token is no sign-in %s: it has the claim %q", kind, name)}
		}
	}
	return &reader{kind: kind, jws: jws}
}

func finish[T any](r *reader, token *T) (*T, error) {
	if r.err != nil {
		return nil, r.err
	}
	return token, nil
}

func claim[T any](r *reader, name, form string, decode func(json.RawMessage) (T, bool)) (value T) {
	if r.err != nil {
		return value
	}
	raw, ok := r.jws.Claim(name)
	if !ok {
		r.err = reject(jwt.ReasonMissingClaim, "the %s has no %q claim", r.kind, name)
	} else if value, ok = decode(raw); !ok {
		r.err = reject(jwt.ReasonMalformed, "the %s's %q claim is not %s", r.kind, name, form)
	}
	return value
}

func (r *reader) text(name string) string {
	return claim(r, name, "a string", func(value json.RawMessage) (string, bool) { return strictjson.String(value) })
}

func (r *reader) date(name string) time.Time {
	return claim(r, name, "a number of seconds", jwt.NumericDate)
}

func (r *reader) key(name string) identity.Address {
	return claim(r, name, "a usable ed25519: key", func(value json.RawMessage) (identity.Address, bool) {
		text, _ := strictjson.String(value)
		key, err := ParseKey(text)
		return key, err == nil
	})
}
