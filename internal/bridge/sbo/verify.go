package sbo

import (
	"context"
	"errors"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/jwt/rejection"
)

// The reasons for rejecting a sign-in, besides package jwt's for a token's form.
const (
	ReasonEmailDomain         rejection.Reason = "email_domain"
	ReasonBindingSignature    rejection.Reason = "binding_signature"
	ReasonBindingExpired      rejection.Reason = "binding_expired"
	ReasonBindingLifetime     rejection.Reason = "binding_lifetime"
	ReasonDelegationSignature rejection.Reason = "delegation_signature"
	ReasonDelegationExpired   rejection.Reason = "delegation_expired"
	ReasonDelegationLifetime  rejection.Reason = "delegation_lifetime"
	ReasonOutlivesDelegation  rejection.Reason = "outlives_delegation"
	ReasonUserKey             rejection.Reason = "user_key"
	ReasonAssertionSignature  rejection.Reason = "assertion_signature"
	ReasonNonce               rejection.Reason = "nonce"
	ReasonAudience                             = jwt.ReasonAudience
	ReasonNotYetValid                          = jwt.ReasonNotYetValid
	ReasonTooOld                               = jwt.ReasonTooOld
	ReasonIssuer                               = jwt.ReasonIssuer
)

var reject = rejection.Errorf

// ErrUnknownUser is what Keys returns for an address that has no key.
var ErrUnknownUser = errors.New("no key is registered for the address")

// Keys is where a verifier gets the keys that it trusts.
type Keys interface {
	DomainKey(ctx context.Context, domain string) (identity.Address, error)
	UserKey(ctx context.Context, email string) (identity.Address, error)
}

// Expect is what an application demands. Audience and Nonce are required.
type Expect struct {
	Audience, Nonce string
	Now             time.Time // zero means the present
}

// A Chain is a binding and the delegation inside it.
type Chain struct {
	Email, Domain  string
	User, Delegate identity.Address
	Expires        time.Time
	binding        *Binding
}

// Verify checks a sign-in. A rejection is a *rejection.Error; any other error means
// that it could not be checked. Keys is asked last, once all else has passed.
//
// Verify keeps no state: the caller must accept each nonce only once.
func Verify(ctx context.Context, assertion, binding string, keys Keys, want Expect) (*Chain, error) {
	if want.Audience == "" || want.Nonce == "" {
		return nil, errors.New("verifying a sign-in needs an audience and a nonce")
	}
	if want.Now.IsZero() {
		want.Now = time.Now()
	}
	chain, err := PeekChain(binding, want.Now)
	if err != nil {
		return nil, err
	}
	if err := chain.checkAssertion(assertion, want); err != nil {
		return nil, err
	}
	if err := chain.CheckKeys(ctx, keys); err != nil {
		return nil, err
	}
	return chain, nil
}

// VerifyDelegation checks a delegation's times, and that its User signed it.
// Any key can sign one, so the caller must still decide who User is.
func VerifyDelegation(token string, now time.Time) (*Delegation, error) {
	d, err := PeekDelegation(token)
	if err != nil {
		return nil, err
	}
	if err := checkSignature("delegation", d.jws, d.User, ReasonDelegationSignature); err != nil {
		return nil, err
	}
	if err := checkTerm("delegation", d.IssuedAt, d.Expires, now, ReasonDelegationExpired, ReasonDelegationLifetime); err != nil {
		return nil, err
	}
	return d, nil
}

// PeekChain checks all of a binding that needs no trusted key. Anyone could have
// written what it returns, until CheckKeys passes.
func PeekChain(binding string, now time.Time) (*Chain, error) {
	b, err := PeekBinding(binding)
	if err != nil {
		return nil, err
	}
	if _, domain, err := SplitEmail(b.Email); err != nil || domain != b.Domain {
		return nil, reject(ReasonEmailDomain, "the binding is from %s, which cannot vouch for %.80q", b.Domain, b.Email)
	}
	if err := checkTerm("binding", b.IssuedAt, b.Expires, now, ReasonBindingExpired, ReasonBindingLifetime); err != nil {
		return nil, err
	}
	d, err := VerifyDelegation(b.Delegation, now)
	if err != nil {
		return nil, err
	}
	if b.Expires.After(d.Expires) {
		return nil, reject(ReasonOutlivesDelegation, "the binding lasts longer than its delegation, which ends at %s", stamp(d.Expires))
	}
	return &Chain{Email: b.Email, Domain: b.Domain, User: d.User, Delegate: d.Delegate, Expires: b.Expires, binding: b}, nil
}

// CheckKeys checks that the domain signed the binding, and that the user's key
// is the registered one.
func (c *Chain) CheckKeys(ctx context.Context, keys Keys) error {
	domainKey, err := keys.DomainKey(ctx, c.Domain)
	if err != nil {
		return err
	}
	if err := checkSignature("binding", c.binding.jws, domainKey, ReasonBindingSignature); err != nil {
		return err
	}
	switch registered, err := keys.UserKey(ctx, c.Email); {
	case errors.Is(err, ErrUnknownUser):
		return reject(ReasonUserKey, "no key is registered for %s", c.Email)
	case err != nil:
		return err
	case registered != c.User:
		return reject(ReasonUserKey, "the delegation is by %s, which is not the key registered for %s", c.User, c.Email)
	}
	return nil
}

func (c *Chain) checkAssertion(token string, want Expect) error {
	a, err := PeekAssertion(token)
	if err != nil {
		return err
	}
	if err := checkSignature("assertion", a.jws, c.Delegate, ReasonAssertionSignature); err != nil {
		return err
	}
	switch now := want.Now.Truncate(time.Second); {
	case a.Nonce != want.Nonce:
		return reject(ReasonNonce, "the assertion answers another nonce; sign in again")
	case a.Audience != want.Audience:
		return reject(ReasonAudience, "the assertion is for %.120q, not %.120q", a.Audience, want.Audience)
	case a.IssuedAt.After(now.Add(jwt.Skew)):
		return issuedLater("assertion", a.IssuedAt)
	case now.Sub(a.IssuedAt) > AssertionLifetime:
		return reject(ReasonTooOld, "the assertion was signed at %s, over %s ago; sign in again", stamp(a.IssuedAt), AssertionLifetime)
	case a.Email != c.Email:
		return reject(ReasonIssuer, "the assertion is from %.80q, but the binding is for %s", a.Email, c.Email)
	}
	return nil
}

func checkSignature(kind string, jws *jwt.JWS, signer identity.Address, forged rejection.Reason) error {
	if signer.IsZero() {
		return reject(forged, "there is no key to check the %s with", kind)
	}
	rejected, ok := errors.AsType[*rejection.Error](jws.Verify(jwt.TypeJWT, signer))
	switch {
	case !ok:
		return nil
	case rejected.Reason == jwt.ReasonSignature, rejected.Reason == jwt.ReasonSubject:
		return reject(forged, "the %s is not signed by %s", kind, signer)
	}
	return reject(rejected.Reason, "the %s: %v", kind, rejected)
}

func checkTerm(kind string, issued, expires, now time.Time, expired, tooLong rejection.Reason) error {
	switch {
	case !now.Before(expires):
		return reject(expired, "the %s expired at %s; log in again", kind, stamp(expires))
	case issued.After(now.Add(jwt.Skew)):
		return issuedLater(kind, issued)
	case expires.Sub(issued) > MaxLifetime:
		return reject(tooLong, "the %s lasts over 24 hours", kind)
	}
	return nil
}

func issuedLater(kind string, issued time.Time) error {
	return reject(ReasonNotYetValid, "the %s was issued in the future, at %s; check both clocks", kind, stamp(issued))
}

func stamp(t time.Time) string { return t.Format(time.RFC3339) }
