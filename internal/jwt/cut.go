package jwt

import (
	"crypto/ed25519"
	"encoding/base64"
	"errors"
	"strings"

	"heavymeta.art/hvym/internal/text/strictjson"
)

// ErrCut is the cause of rejecting a token whose end is missing.
var ErrCut = errors.New("the token is cut short")

// IsCut reports whether token starts as a JWT does, and lacks a part or the end of an EdDSA signature.
func IsCut(token string) bool {
	parts := strings.SplitN(token, ".", 4)
	if len(parts) != 3 {
		return len(parts) < 3 && strings.HasPrefix(token, "eyJ") // how base64 begins a JSON object
	}
	_, header, _ := decodeObject([]byte(parts[0])) // an unreadable header names no algorithm
	raw, _ := strictjson.Find(header, "alg")
	alg, _ := strictjson.String(raw)
	return alg == algorithm && len(parts[2]) < base64.RawURLEncoding.EncodedLen(ed25519.SignatureSize)
}
