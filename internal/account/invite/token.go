package invite

import (
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/text/strictjson"
)

// The audiences and lifetimes of an invite and of the setup token that completes it, as vtc-service defines them.
const (
	Audience      = "vtc-install"
	SetupAudience = "vtc-install-session"
	DefaultTTL    = 15 * time.Minute
	SetupTTL      = 5 * time.Minute

	subject = "install"
	keyInfo = "vtc-install-jwt-key/v2"
)

// ErrInvalid is the only error of verification, so that a caller cannot learn which check failed.
var ErrInvalid = errors.New("the invite is not valid")

// EncodeBase64 encodes bytes as unpadded base64url, as the tokens and calls carry them.
var EncodeBase64 = base64.RawURLEncoding.EncodeToString

// Registered are the standard JWT claims, which invites and setup tokens both have.
type Registered struct {
	Issuer   string `json:"iss"`
	Subject  string `json:"sub"`
	Audience string `json:"aud"`
	Expires  int64  `json:"exp"`
	IssuedAt int64  `json:"iat"`
	ID       string `json:"jti"`
}

// Claims are the claims of an invite.
type Claims struct {
	Registered
	Nonce string `json:"cnonce"`
	// EphemeralKey is required by the format, for registering a passkey. hvym does not use it.
	EphemeralKey string `json:"epubkey"`
	// Holder is the did:key that alone may redeem the invite, or empty for any.
	Holder string `json:"admin_did"`
}

// SetupClaims are the claims of a setup token, which says that its subject has signed an invite's nonce.
type SetupClaims struct {
	Registered
	InviteID string `json:"install_jti"`
}

// A Signer mints and verifies invites and setup tokens. Key signs them, and Root is the relay or fleet that they
// name as their issuer.
type Signer struct {
	Key  identity.Key
	Root identity.Address
}

// NewSigner derives the signing key from a relay's key, or a fleet's.
func NewSigner(root identity.Key) (Signer, error) {
	key, err := root.Subkey(keyInfo)
	return Signer{key, root.Address()}, err
}

// Mint returns an invite for holder, or for any key if that is zero.
func (s Signer) Mint(holder identity.Address, now time.Time, ttl time.Duration) (string, Claims, error) {
	claims := Claims{
		Registered:   s.registered(subject, Audience, now, ttl),
		Nonce:        EncodeBase64(random(32)),
		EphemeralKey: EncodeBase64(identity.GenerateKey().Address().PublicKey()),
		Holder:       DID(holder),
	}
	token, err := s.sign(claims)
	return token, claims, err
}

// Verify checks an invite's signature, audience and expiry. Only the relay's store knows whether it is still
// unused.
func (s Signer) Verify(token string, now time.Time) (claims Claims, err error) {
	if !s.verifySignature(token, &claims) || !claims.validFor(Audience, now) || claims.Subject != subject {
		return Claims{}, ErrInvalid
	}
	return claims, nil
}

// MintSetup returns the token that lets holder complete an invite.
func (s Signer) MintSetup(holder identity.Address, inviteID string, now time.Time) (string, error) {
	return s.sign(SetupClaims{s.registered(DID(holder), SetupAudience, now, SetupTTL), inviteID})
}

// VerifySetup checks a token from MintSetup.
func (s Signer) VerifySetup(token string, now time.Time) (claims SetupClaims, err error) {
	if !s.verifySignature(token, &claims) || !claims.validFor(SetupAudience, now) {
		return SetupClaims{}, ErrInvalid
	}
	return claims, nil
}

// Issuer returns the relay or fleet that an invite names. It verifies nothing.
func Issuer(token string) (identity.Address, error) {
	var claims Registered
	jws, err := jwt.Parse(token)
	if err != nil || json.Unmarshal(jws.Payload, &claims) != nil || claims.Audience != Audience {
		return identity.Address{}, ErrInvalid
	}
	return parseDID(claims.Issuer)
}

func (s Signer) registered(subject, audience string, now time.Time, ttl time.Duration) Registered {
	return Registered{DID(s.Root), subject, audience, now.Add(ttl).Unix(), now.Unix(), newUUID()}
}

func (r Registered) validFor(audience string, now time.Time) bool {
	return r.Audience == audience && now.Unix() < r.Expires
}

func (s Signer) sign(claims any) (string, error) {
	object, err := json.Marshal(claims)
	if err != nil {
		return "", err
	}
	members, err := strictjson.Members(object)
	if err != nil {
		return "", err
	}
	return jwt.Sign(s.Key, jwt.TypeJWT, members)
}

func (s Signer) verifySignature(token string, claims any) bool {
	jws, err := jwt.Parse(token)
	return err == nil && jws.Verify(jwt.TypeJWT, s.Key.Address()) == nil && json.Unmarshal(jws.Payload, claims) == nil
}

func random(size int) []byte {
	b := make([]byte, size)
	_, _ = rand.Read(b) // it never fails
	return b
}

// newUUID returns a random (version 4) UUID.
func newUUID() string {
	b := random(16)
	b[6], b[8] = b[6]&0x0f|0x40, b[8]&0x3f|0x80
	return fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:])
}
