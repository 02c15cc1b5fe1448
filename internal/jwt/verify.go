package jwt

import (
	"slices"
	"strings"
	"time"

	"heavymeta.art/hvym/internal/identity"
)

// Skew is how far the signer's clock may differ from the verifier's.
const Skew = 60 * time.Second

// Expect is what a verifier demands of a token. A zero field is not checked.
// Any key can mint a valid token, so the caller must still decide whether the
// subject is welcome.
type Expect struct {
	Audience, Subject identity.Address
	Issuer            string
	MaxAge            time.Duration
	Now               time.Time // zero means the present
}

// A Tunnel is a TUNNEL token. Claim gives the claims that have no field.
type Tunnel struct {
	*JWS
	Subject  identity.Address
	Issuer   string
	Audience []string
	Services []string // nil if the token has no such claim

	IssuedAt           time.Time
	NotBefore, Expires time.Time // zero means none
}

// VerifyTunnel checks a token's form, then its signature, then want.
func VerifyTunnel(token string, want Expect) (*Tunnel, error) {
	tunnel, err := PeekTunnel(token)
	if err != nil {
		return nil, err
	}
	if err := tunnel.Verify(TypeJWT, tunnel.Subject); err != nil {
		return nil, err
	}
	if err := tunnel.checkParties(want); err != nil {
		return nil, err
	}
	if err := tunnel.checkTimes(want); err != nil {
		return nil, err
	}
	return tunnel, nil
}

// PeekTunnel reads a token that has the form of a TUNNEL token. It verifies
// nothing: anyone could have written what it returns.
func PeekTunnel(token string) (*Tunnel, error) {
	jws, err := Parse(token)
	if err != nil {
		return nil, err
	}
	if err := jws.checkHeader(TypeJWT); err != nil {
		return nil, err
	}
	read := claimReader{jws: jws}
	read.require("iss", "sub", "aud", "iat")
	subject := read.text("sub")
	tunnel := &Tunnel{
		JWS:       jws,
		Issuer:    read.text("iss"),
		Audience:  read.textOrList("aud"),
		Services:  read.list("services"),
		IssuedAt:  read.date("iat"),
		NotBefore: read.date("nbf"),
		Expires:   read.date("exp"),
	}
	if read.err != nil {
		return nil, read.err
	}
	if tunnel.Subject, err = identity.ParseAddress(subject); err != nil {
		return nil, reject(ReasonSubject, "the token's subject is unusable: %v", err)
	}
	return tunnel, nil
}

func (t *Tunnel) checkParties(want Expect) error {
	switch {
	case !want.Subject.IsZero() && t.Subject != want.Subject:
		return reject(ReasonSubject, "the token is signed by %s, not %s", t.Subject, want.Subject)
	case !want.Audience.IsZero() && !slices.Contains(t.Audience, want.Audience.String()):
		audience := strings.Join(t.Audience, ", ")
		if identity.ContainsSecret(audience) {
			return reject(ReasonAudience, "the token's audience is a secret key, not %s; replace that key", want.Audience)
		}
		return reject(ReasonAudience, "the token is for %.120q, not %s", audience, want.Audience)
	case want.Issuer != "" && t.Issuer != want.Issuer:
		return reject(ReasonIssuer, "the token's issuer is %.60q, not %.60q", t.Issuer, want.Issuer)
	}
	return nil
}

// checkTimes reads the clock in whole seconds, as hvym-stellar does.
func (t *Tunnel) checkTimes(want Expect) error {
	now := orPresent(want.Now).Truncate(time.Second)
	earliest, latest := now.Add(-Skew), now.Add(Skew)
	switch {
	case !t.Expires.IsZero() && t.Expires.Before(earliest):
		return reject(ReasonExpired, "the token expired at %s; mint a new one", t.Expires.Format(time.RFC3339))
	case t.IssuedAt.After(latest):
		return reject(ReasonNotYetValid, "the token was issued in the future, at %s; check both clocks", t.IssuedAt.Format(time.RFC3339))
	case t.NotBefore.After(latest):
		return reject(ReasonNotYetValid, "the token is not valid before %s", t.NotBefore.Format(time.RFC3339))
	case want.MaxAge > 0 && t.IssuedAt.Before(earliest.Add(-want.MaxAge)):
		return reject(ReasonTooOld, "the token was issued at %s, over %s ago; mint a new one", t.IssuedAt.Format(time.RFC3339), want.MaxAge)
	}
	return nil
}
