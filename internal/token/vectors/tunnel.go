package vectors

import (
	"cmp"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/text/strictjson"
)

// seed is a key, written as a raw Ed25519 seed in hex.
type seed struct{ key identity.Key }

func (s *seed) UnmarshalText(text []byte) error {
	raw, err := hex.DecodeString(string(text))
	if err != nil {
		return errors.New("the seed is not hex")
	}
	s.key, err = identity.KeyFromSeed(raw)
	return err
}

type keyCase struct {
	Seed    seed   `json:"seed"`
	Address string `json:"address"`
	X25519  string `json:"x25519_public"`
}

func (c keyCase) run() error {
	address := c.Seed.key.Address()
	if address.String() != c.Address {
		return fmt.Errorf("the address differs: got %s", address)
	}
	public, err := address.X25519()
	if err != nil {
		return err
	}
	if got := base64.URLEncoding.EncodeToString(public[:]); c.X25519 != "" && got != c.X25519 {
		return fmt.Errorf("the X25519 key differs: got %s", got)
	}
	return nil
}

type mintCase struct {
	Seed     seed             `json:"seed"`
	Now      float64          `json:"now"`
	Audience identity.Address `json:"aud"`
	Services []string         `json:"services"`
	TTL      float64          `json:"ttl"`
	Issuer   string           `json:"iss"`
	Claims   *json.RawMessage `json:"claims"`
	Token    string           `json:"token"`
}

func (c mintCase) run() (err error) {
	req := jwt.TunnelRequest{
		Audience: c.Audience,
		Services: c.Services,
		TTL:      time.Duration(c.TTL * float64(time.Second)),
		Issuer:   c.Issuer,
		Now:      time.Unix(int64(c.Now), 0),
	}
	if c.Claims != nil {
		if req.Claims, err = strictjson.Members(*c.Claims); err != nil {
			return fmt.Errorf("claims: %w", err)
		}
	}
	token, err := jwt.MintTunnel(c.Seed.key, req)
	if err == nil && token != c.Token {
		return fmt.Errorf("the minted token differs in its %s", differingPart(token, c.Token))
	}
	return err
}

func differingPart(got, want string) string {
	parts := strings.SplitAfter(got, ".")
	switch {
	case !strings.HasPrefix(want, parts[0]):
		return "header"
	case !strings.HasPrefix(want, parts[0]+parts[1]):
		return "claims"
	}
	return "signature"
}

type verifyCase struct {
	Token    string           `json:"token"`
	Now      float64          `json:"now"`
	Audience identity.Address `json:"aud"`
	Subject  identity.Address `json:"sub"`
	Issuer   string           `json:"iss"`
	MaxAge   *float64         `json:"max_age"`
	Valid    bool             `json:"valid"`
	Reason   jwt.Reason       `json:"reason"`
}

func (c verifyCase) run() error {
	want := jwt.Expect{Audience: c.Audience, Subject: c.Subject, Issuer: c.Issuer, Now: time.Unix(int64(c.Now), 0)}
	if c.MaxAge != nil {
		want.MaxAge = max(time.Duration(*c.MaxAge*float64(time.Second)), time.Nanosecond) // zero would turn the check off
	}
	_, err := jwt.VerifyTunnel(c.Token, want)
	rejection, rejected := errors.AsType[*jwt.Error](err)
	switch {
	case c.Valid && rejected:
		return fmt.Errorf("want valid, got %s: %w", rejection.Reason, err)
	case c.Valid:
		return err
	case !rejected:
		return fmt.Errorf("want %.40q, got valid", cmp.Or(c.Reason, "invalid"))
	case c.Reason != "" && c.Reason != rejection.Reason:
		return fmt.Errorf("want %.40q, got %s: %w", c.Reason, rejection.Reason, err)
	}
	return nil
}

type sessionKeyCase struct {
	Seed         seed             `json:"seed"`
	Peer         identity.Address `json:"peer"`
	SharedSecret string           `json:"shared_secret"`
	TunnelKey    string           `json:"tunnel_key"`
}

func (c sessionKeyCase) run() error {
	shared, sharedErr := c.Seed.key.SharedSecret(c.Peer)
	tunnel, tunnelErr := c.Seed.key.TunnelKey(c.Peer)
	switch err := cmp.Or(sharedErr, tunnelErr); {
	case err != nil:
		return err
	case !strings.EqualFold(hex.EncodeToString(shared[:]), c.SharedSecret):
		return errors.New("the shared secret differs")
	case !strings.EqualFold(hex.EncodeToString(tunnel[:]), c.TunnelKey):
		return errors.New("the tunnel key differs")
	}
	return nil
}
