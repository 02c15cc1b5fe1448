package jwt

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"
	"unicode/utf8"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/text/strictjson"
)

const (
	// TunnelIssuer is the iss claim of a TUNNEL token unless another is asked for.
	TunnelIssuer = "hvym_tunnler"
	// DefaultService is the service that a token names when it is given none.
	DefaultService = "pintheon"
)

// A TunnelRequest describes the TUNNEL token to mint. Only Audience is required.
type TunnelRequest struct {
	Audience   identity.Address
	Services   []string      // none means DefaultService, as in hvym-stellar
	NoServices bool          // unless this is set
	TTL        time.Duration // rounded up to seconds; 0 means no expiry
	Issuer     string        // "" means TunnelIssuer
	Now        time.Time     // zero means the present
	Claims     []Claim       // further claims, kept in order
}

// A RegisteredClaimError means that a custom claim has the name of one that MintTunnel writes itself.
type RegisteredClaimError struct{ Name string }

func (e *RegisteredClaimError) Error() string {
	return fmt.Sprintf("%q is a registered claim, which a custom claim cannot replace", e.Name)
}

// MintTunnel returns the token that hvym-stellar would mint for the request.
func MintTunnel(key identity.Key, req TunnelRequest) (string, error) {
	if err := req.validate(); err != nil {
		return "", err
	}
	issued := orPresent(req.Now).Unix()
	claims := []Claim{
		StringClaim("iss", cmp.Or(req.Issuer, TunnelIssuer)),
		StringClaim("sub", key.Address().String()),
		StringClaim("aud", req.Audience.String()),
		{Name: "iat", Value: strconv.AppendInt(nil, issued, 10)},
		{Name: "services", Value: encodeServices(req)},
	}
	if req.TTL > 0 {
		seconds := int64((req.TTL-1)/time.Second) + 1
		claims = append(claims, Claim{Name: "exp", Value: strconv.AppendInt(nil, issued+seconds, 10)})
	}
	token, err := Sign(key, TypeJWT, append(claims, req.Claims...))
	if err != nil {
		return "", err
	}
	// A custom claim such as nbf may have a type that no verifier accepts.
	if _, err := PeekTunnel(token); err != nil {
		return "", err
	}
	return token, nil
}

func (req TunnelRequest) validate() error {
	switch {
	case req.Audience.IsZero():
		return errors.New("a token needs an audience")
	case req.TTL < 0:
		return errors.New("a token's lifetime cannot be negative")
	case !utf8.ValidString(req.Issuer):
		return errors.New("the issuer is not UTF-8")
	}
	for _, service := range req.Services {
		if service == "" || !utf8.ValidString(service) {
			return errors.New("a service name is empty or not UTF-8")
		}
	}
	registered := []string{"iss", "sub", "aud", "iat", "services", "exp"}
	for _, claim := range req.Claims {
		if slices.Contains(registered, claim.Name) {
			return &RegisteredClaimError{claim.Name}
		}
	}
	return nil
}

func encodeServices(req TunnelRequest) []byte {
	services := req.Services
	if req.NoServices {
		return []byte("[]")
	} else if len(services) == 0 {
		services = []string{DefaultService}
	}
	list := []byte{'['}
	for _, service := range services {
		list = append(strictjson.AppendString(list, service), ',')
	}
	list[len(list)-1] = ']'
	return list
}

func orPresent(t time.Time) time.Time {
	if t.IsZero() {
		return time.Now()
	}
	return t
}
