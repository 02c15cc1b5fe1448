// Package openziti is the token exchange: a relay gives an admitted key a short-lived ES256 token. That is for
// verifiers that cannot read Ed25519 keys, such as the controller of OpenZiti, a zero-trust overlay network.
//
// Start with [Signer]. keys.go keeps and rotates its keys.
package openziti

import (
	"context"
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"net/http"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/tunnel/manage"
)

const (
	// TokenPath is the management call that returns a Grant.
	TokenPath = "/v1/exchange"
	// RotatePath is the management call that returns a Rotation.
	RotatePath = "/v1/exchange/rotate"
	// KeysPath is where the relay's own host publishes its KeySet.
	KeysPath = "/.well-known/jwks.json"

	// Algorithm is the alg header of a token.
	Algorithm = "ES256"
	// Lifetime is short because a token cannot be revoked.
	Lifetime = 5 * time.Minute
)

var encode = base64.RawURLEncoding.EncodeToString

// A Signer issues tokens. Signers that share a Store share their keys.
type Signer struct {
	Store            store.Store
	Issuer, Audience string
}

// A Grant is a token, and what it says.
type Grant struct {
	Token    string           `json:"token"`
	Issuer   string           `json:"issuer"`
	Audience string           `json:"audience"`
	Subject  identity.Address `json:"subject"`
	Expires  time.Time        `json:"expires_at"`
}

// Issue returns a token for subject, whom the caller has admitted.
func (s Signer) Issue(ctx context.Context, subject identity.Address, now time.Time) (Grant, error) {
	keys, err := s.load(ctx)
	if err != nil {
		return Grant{}, err
	}
	key, public, err := keys.current()
	if err != nil {
		return Grant{}, err
	}
	expires := now.Add(Lifetime).Truncate(time.Second).UTC()
	// Text and whole numbers always encode.
	header, _ := json.Marshal(map[string]string{"alg": Algorithm, "typ": "JWT", "kid": public.ID})
	claims, _ := json.Marshal(map[string]any{
		"iss": s.Issuer, "aud": s.Audience, "sub": subject.String(), "iat": now.Unix(), "exp": expires.Unix(), "jti": rand.Text(),
	})
	token, err := sign(key, encode(header)+"."+encode(claims))
	return Grant{Token: token, Issuer: s.Issuer, Audience: s.Audience, Subject: subject, Expires: expires}, err
}

// sign appends the signature as JWS wants it: two padded numbers, not ASN.1.
func sign(key *ecdsa.PrivateKey, text string) (string, error) {
	digest := sha256.Sum256([]byte(text))
	r, s, err := ecdsa.Sign(rand.Reader, key, digest[:])
	if err != nil {
		return "", err
	}
	signature := make([]byte, 2*numberSize)
	r.FillBytes(signature[:numberSize])
	s.FillBytes(signature[numberSize:])
	return text + "." + encode(signature), nil
}

// AddTo adds the management calls.
func (s Signer) AddTo(api *manage.API) {
	manage.Handle(api, "POST "+TokenPath, manage.Member, func(ctx context.Context, call manage.Request[manage.None]) (Grant, error) {
		return s.Issue(ctx, call.Caller, time.Now())
	})
	manage.Handle(api, "POST "+RotatePath, manage.Admin, func(ctx context.Context, _ manage.Request[manage.None]) (Rotation, error) {
		return s.Rotate(ctx, time.Now())
	})
}

// ServeHTTP answers at KeysPath.
func (s Signer) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	w.Header().Set("Cache-Control", "no-store") // a new key signs at once
	set, err := s.Keys(req.Context(), time.Now())
	if err != nil {
		http.Error(w, "the relay cannot read its keys; try again later", http.StatusServiceUnavailable)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(set) // fails only if the reader has gone
}
