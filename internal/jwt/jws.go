// Package jwt signs and verifies EdDSA JSON Web Tokens with Stellar keys.
//
// Start with MintTunnel and VerifyTunnel. They stand on Sign and Parse, the JWS
// layer that every kind of token shares. It is written here because tokens must
// equal hvym-stellar's byte for byte, and because it is stricter than a general
// library: one algorithm, one encoding of each part, and no repeated names.
package jwt

import (
	"bytes"
	"crypto/ed25519"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/text/strictjson"
)

const (
	// MaxSize is the length in bytes of the longest token.
	MaxSize = 64 << 10
	// TypeJWT is the typ header of a TUNNEL token, and what an absent one means.
	TypeJWT = "JWT"

	algorithm = "EdDSA"
)

// A Claim is one name and JSON value of a header or payload.
type Claim = strictjson.Member

// StringClaim returns a claim whose value is text.
func StringClaim(name, text string) Claim {
	return Claim{Name: name, Value: strictjson.AppendString(nil, text)}
}

// A JWS is a well-formed token. Nothing in it can be trusted before Verify.
type JWS struct {
	// Header and Payload are the JSON objects as they were signed.
	Header, Payload json.RawMessage

	header, claims    []Claim
	signed, signature []byte
}

// Sign returns a token with the given typ header, the key's address as kid, and
// the claims in order. It never returns a token that Parse would reject.
func Sign(key identity.Key, typ string, claims []Claim) (string, error) {
	if key.IsZero() {
		return "", errors.New("there is no key to sign with")
	}
	header, err := encodeObject([]Claim{
		StringClaim("alg", algorithm), StringClaim("typ", typ), StringClaim("kid", key.Address().String()),
	})
	if err != nil {
		return "", err
	}
	payload, err := encodeObject(claims)
	if err != nil {
		return "", err
	}
	encode := base64.RawURLEncoding.EncodeToString
	signed := encode(header) + "." + encode(payload)
	token := signed + "." + encode(key.Sign([]byte(signed)))
	if len(token) > MaxSize {
		return "", fmt.Errorf("the token would be over %d KiB; use fewer or smaller claims", MaxSize>>10)
	}
	return token, nil
}

func encodeObject(claims []Claim) ([]byte, error) {
	object := []byte{'{'}
	for i, claim := range claims {
		if !utf8.ValidString(claim.Name) {
			return nil, fmt.Errorf("the claim name %.40q is not UTF-8", claim.Name)
		}
		if i > 0 {
			object = append(object, ',')
		}
		object = append(strictjson.AppendString(object, claim.Name), ':')
		var err error
		if object, err = strictjson.AppendValue(object, claim.Value); err != nil {
			return nil, fmt.Errorf("claim %.40q: %w", claim.Name, err)
		}
	}
	object = append(object, '}')
	if _, err := strictjson.Members(object); err != nil {
		return nil, fmt.Errorf("claims: %w", err)
	}
	return object, nil
}

// Parse splits and decodes a token. It verifies nothing.
func Parse(token string) (*JWS, error) {
	if len(token) > MaxSize {
		return nil, reject(ReasonMalformed, "the token is over %d KiB", MaxSize>>10)
	}
	if dots := strings.Count(token, "."); dots != 2 {
		if IsCut(token) {
			return nil, reject(ReasonMalformed, "%w: it has %d of its 3 parts; copy all of it", ErrCut, dots+1)
		}
		return nil, reject(ReasonMalformed, "a token has 3 parts joined by dots, and this has %d; copy all of one token", dots+1)
	}
	text := []byte(token)
	first, last := bytes.IndexByte(text, '.'), bytes.LastIndexByte(text, '.')
	jws := &JWS{signed: text[:last]}
	var err error
	if jws.Header, jws.header, err = decodeObject(text[:first]); err != nil {
		return nil, reject(ReasonMalformed, "the token's header is unreadable: %v", err)
	}
	if jws.Payload, jws.claims, err = decodeObject(text[first+1 : last]); err != nil {
		return nil, reject(ReasonMalformed, "the token's claims are unreadable: %v", err)
	}
	if jws.signature, err = decodePart(text[last+1:]); err != nil {
		if IsCut(token) {
			return nil, reject(ReasonMalformed, "%w, in its signature; copy all of it", ErrCut)
		}
		return nil, reject(ReasonMalformed, "the token's signature is unreadable: %v", err)
	}
	return jws, nil
}

func decodeObject(part []byte) ([]byte, []Claim, error) {
	object, err := decodePart(part)
	if err != nil {
		return nil, nil, err
	}
	members, err := strictjson.Members(object)
	return object, members, err
}

// decodePart accepts one spelling only, so that a token has one text. Even a
// strict decoder skips line breaks, which the length gives away.
func decodePart(part []byte) ([]byte, error) {
	if bytes.HasSuffix(part, []byte("=")) {
		return nil, errors.New("it is padded with =, which a JWT must not be")
	}
	data, err := base64.RawURLEncoding.Strict().AppendDecode(nil, part)
	if err != nil || base64.RawURLEncoding.EncodedLen(len(data)) != len(part) {
		return nil, errors.New("not canonical unpadded base64url")
	}
	return data, nil
}

// Claim returns the JSON value of the claim with exactly this name.
func (j *JWS) Claim(name string) (json.RawMessage, bool) {
	return strictjson.Find(j.claims, name)
}

// Claims returns every claim in the token's order. The caller must not change it.
func (j *JWS) Claims() []Claim { return j.claims }

// Verify checks that the token is of kind typ and that signer signed it. Asking
// for the kind here keeps one kind of token from being accepted as another.
func (j *JWS) Verify(typ string, signer identity.Address) error {
	if err := j.checkHeader(typ); err != nil {
		return err
	}
	if raw, present := strictjson.Find(j.header, "kid"); present {
		if kid, _ := strictjson.String(raw); kid != signer.String() {
			return reject(ReasonSubject, "the token's kid is not its signer, %s", signer)
		}
	}
	if len(j.signature) < ed25519.SignatureSize {
		return reject(ReasonSignature, "%w, in its signature; copy all of it", ErrCut)
	}
	if !signer.Verify(j.signed, j.signature) {
		return reject(ReasonSignature, "the signature is not by %s: the token was altered or forged", signer)
	}
	return nil
}

func (j *JWS) checkHeader(wantType string) error {
	raw, _ := strictjson.Find(j.header, "alg")
	if alg, _ := strictjson.String(raw); alg != algorithm {
		return reject(ReasonAlgorithm, "the token's algorithm is %.40q; only %s is accepted", alg, algorithm)
	}
	if _, present := strictjson.Find(j.header, "crit"); present {
		return reject(ReasonMalformed, "the token needs a header extension (crit) that hvym does not know")
	}
	typ := TypeJWT
	if raw, present := strictjson.Find(j.header, "typ"); present {
		typ, _ = strictjson.String(raw)
	}
	if typ != wantType {
		return reject(ReasonType, "the token's type is %.40q, not %q", typ, wantType)
	}
	return nil
}
