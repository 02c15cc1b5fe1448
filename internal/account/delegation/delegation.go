// Package delegation lets one key serve another key's URLs, on one relay or fleet and for a limited time.
//
// The owner signs a delegation with [Mint], and can take it back with a [Revocation]. [Verify] checks one. Package
// delegationrelay is the relay's side.
package delegation

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/jwt/rejection"
	"heavymeta.art/hvym/internal/text/strictjson"
	"heavymeta.art/hvym/internal/tunnel"
)

const (
	// Type is the typ header of a delegation.
	Type = "hvym-delegation+jwt"
	// Claim is the claim of a TUNNEL token that carries a delegation.
	Claim = "delegation"
	// MaxTTL is the longest life of a delegation, and so how long a relay must remember a revocation.
	MaxTTL = 30 * 24 * time.Hour

	maxServices = 64
	maxID       = 64
)

// A Delegation lets Delegate serve Owner's Services at Audience.
type Delegation struct {
	ID       string           `json:"id"`
	Owner    identity.Address `json:"owner"`
	Delegate identity.Address `json:"delegate"`
	Audience identity.Address `json:"audience"`
	Services []string         `json:"services"`
	IssuedAt time.Time        `json:"issued_at"`
	Expires  time.Time        `json:"expires_at"`
}

// A Request describes the delegation to mint.
type Request struct {
	Delegate, Audience identity.Address
	Services           []string // nil means tunnel.DefaultService
	TTL                time.Duration
	Now                time.Time // zero means the present
}

// Mint returns a delegation signed by owner.
func Mint(owner identity.Key, req Request) (string, error) {
	switch {
	case req.Delegate.IsZero() || req.Audience.IsZero():
		return "", errors.New("a delegation needs a delegate and an audience")
	case req.Delegate == owner.Address():
		return "", errors.New("a key cannot delegate to itself")
	case req.TTL < time.Second || req.TTL > MaxTTL:
		return "", errors.New("a delegation lasts from 1 second to 30 days")
	}
	if req.Services == nil {
		req.Services = []string{tunnel.DefaultService}
	}
	if req.Now.IsZero() {
		req.Now = time.Now()
	}
	services, err := json.Marshal(slices.Compact(slices.Sorted(slices.Values(req.Services))))
	if err != nil {
		return "", err
	}
	// Milliseconds tell a new delegation from those that were revoked a moment ago.
	issued := fmt.Appendf(nil, "%d.%03d", req.Now.Unix(), req.Now.UnixMilli()%1000)
	token, err := jwt.Sign(owner, Type, []jwt.Claim{
		jwt.StringClaim("iss", owner.Address().String()),
		jwt.StringClaim("sub", req.Delegate.String()),
		jwt.StringClaim("aud", req.Audience.String()),
		{Name: "services", Value: services},
		{Name: "iat", Value: issued},
		{Name: "exp", Value: strconv.AppendInt(nil, req.Now.Add(req.TTL).Unix(), 10)},
		jwt.StringClaim("jti", rand.Text()),
	})
	if err != nil {
		return "", err
	}
	if _, err := Read(token); err != nil {
		return "", err
	}
	return token, nil
}

// Verify is Read, and also checks that the delegation is valid at now. The caller must still check its owner,
// delegate and audience. Every error is a *jwt.Error.
func Verify(token string, now time.Time) (Delegation, error) {
	d, err := Read(token)
	if err == nil {
		err = d.CheckTime(now)
	}
	if err != nil {
		return Delegation{}, err
	}
	return d, nil
}

// CheckTime returns an error unless the delegation is valid at now. It allows for clock skew at the start of its
// life, but not at its end.
func (d Delegation) CheckTime(now time.Time) error {
	switch {
	case !now.Before(d.Expires):
		return rejection.Errorf(jwt.ReasonExpired, "the delegation expired at %s", d.Expires.Format(time.RFC3339))
	case d.IssuedAt.After(now.Add(jwt.Skew)):
		return rejection.Errorf(jwt.ReasonNotYetValid, "the delegation was made in the future, at %s; check the clocks", d.IssuedAt.Format(time.RFC3339))
	}
	return nil
}

// Read checks a delegation's form and its owner's signature, but not the time.
func Read(token string) (d Delegation, err error) {
	jws, err := jwt.Parse(token)
	if err != nil {
		return d, err
	}
	var header struct{ Typ string }
	if _ = json.Unmarshal(jws.Header, &header); header.Typ != Type {
		return d, rejection.Errorf(jwt.ReasonType, "the token is not a tunnel delegation: its type is %.40q, not %q", header.Typ, Type)
	}
	err = errors.Join(
		readClaim(jws, "iss", &d.Owner, decodeAddress), readClaim(jws, "sub", &d.Delegate, decodeAddress), readClaim(jws, "aud", &d.Audience, decodeAddress),
		readClaim(jws, "services", &d.Services, strictjson.Strings), readClaim(jws, "jti", &d.ID, strictjson.String),
		readClaim(jws, "iat", &d.IssuedAt, decodeDate), readClaim(jws, "exp", &d.Expires, decodeDate),
	)
	if first, failed := errors.AsType[*jwt.Error](err); failed {
		return Delegation{}, first
	}
	if err := jws.Verify(Type, d.Owner); err != nil {
		return Delegation{}, err
	}
	if err := d.checkForm(jws); err != nil {
		return Delegation{}, rejection.Errorf(jwt.ReasonMalformed, "the delegation is unusable: %v", err)
	}
	return d, nil
}

func (d Delegation) checkForm(jws *jwt.JWS) error {
	// A claim that is not understood may be a limit that its owner relies on.
	for _, c := range jws.Claims() {
		if !slices.Contains([]string{"iss", "sub", "aud", "services", "jti", "iat", "exp"}, c.Name) {
			return fmt.Errorf("its claim %.40q is unknown", c.Name)
		}
	}
	switch {
	case d.Owner == d.Delegate:
		return errors.New("its owner is its delegate")
	case d.ID == "" || len(d.ID) > maxID:
		return fmt.Errorf("its jti must have 1 to %d bytes", maxID)
	case d.Expires.Sub(d.IssuedAt) > MaxTTL:
		return errors.New("it lasts more than 30 days")
	case len(d.Services) == 0 || len(d.Services) > maxServices:
		return fmt.Errorf("it must name 1 to %d services", maxServices)
	}
	for _, service := range d.Services {
		if err := tunnel.CheckService(service); err != nil {
			return err
		}
	}
	return nil
}

func readClaim[T any](jws *jwt.JWS, name string, into *T, decode func([]byte) (T, bool)) error {
	raw, ok := jws.Claim(name)
	if !ok {
		return rejection.Errorf(jwt.ReasonMissingClaim, "the delegation has no %q claim", name)
	}
	if *into, ok = decode(raw); !ok {
		return rejection.Errorf(jwt.ReasonMalformed, "the delegation's %q claim is unreadable", name)
	}
	return nil
}

func decodeAddress(raw []byte) (identity.Address, bool) {
	text, _ := strictjson.String(raw)
	a, err := identity.ParseAddress(text)
	return a, err == nil
}

func decodeDate(raw []byte) (time.Time, bool) {
	t, ok := jwt.NumericDate(raw)
	return t.Round(time.Millisecond), ok
}
