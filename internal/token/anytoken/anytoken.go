// Package anytoken reads and verifies a token whose type is not known in
// advance: TUNNEL, ACCESS, SECRET or DATA.
//
// Start with Parse or Read, which tell the types apart. Give the Token to a
// Verifier, or look inside it without verifying through Token.Inspect.
package anytoken

import (
	"errors"
	"strings"

	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/jwt/rejection"
	"heavymeta.art/hvym/internal/token/datatoken"
	"heavymeta.art/hvym/internal/token/macaroon"
	"heavymeta.art/hvym/internal/token/tokenkind"
)

// A Type is one of the four types of token, as JSON output spells it.
type Type string

// The types of token.
const (
	Tunnel Type = "tunnel"
	Access Type = "access"
	Secret Type = "secret"
	Data   Type = "data"
)

// Name returns the type as messages spell it, in capitals.
func (t Type) Name() string { return strings.ToUpper(string(t)) }

func typeOf(token *macaroon.Token) Type { return Type(strings.ToLower(string(token.Type))) }

// A Token is the text of one token, sorted by its format. Nothing in it has
// been verified. Use a DATA token only once: to save memory, reading it
// overwrites its text.
type Token struct {
	// Exactly one of these is set.
	jwt      string // also any text that resembles no other format
	macaroon string // ACCESS, SECRET, or the older form of DATA
	data     []byte // may be very large, so it is never copied

	fromContainer bool // it was in a .hvym file, so it is meant as DATA
}

func classify(token string) Token {
	switch {
	case !macaroon.Resembles(token):
		return Token{jwt: token}
	case strings.Contains(token, datatoken.Delimiter):
		return Token{data: []byte(token)}
	}
	return Token{macaroon: token}
}

// JWT returns the token's text, unless it is an ACCESS, SECRET or DATA token.
func (t Token) JWT() (text string, ok bool) { return t.jwt, t.jwt != "" }

// Macaroon returns the token's text, if it is an ACCESS or SECRET token.
func (t Token) Macaroon() (text string, ok bool) { return t.macaroon, t.macaroon != "" }

// apparentType labels a rejected token that is no JWT. It is "" for an unreadable macaroon.
func (t Token) apparentType() Type {
	if t.data != nil {
		return Data
	}
	if token, err := macaroon.Parse(t.macaroon); err == nil {
		return typeOf(token)
	}
	return ""
}

// The causes of rejections that have a next step of their own. Match them with errors.Is.
var (
	ErrSeveralTokens   = errors.New("the input seems to hold several tokens")
	ErrCiphertext      = errors.New("that is an encrypted message, not a token")
	ErrSharedAccount   = errors.New("this is hvym-stellar's shared-account token, which holds a key and no file (a DATA token starts with one)")
	ErrNotReceiver     = errors.New("only its receiver's key can check this token")
	ErrCaveatsOnTunnel = errors.New("a TUNNEL token has no caveats to check")
	ErrNeedsTunnel     = errors.New("only a TUNNEL token has an issuer and an age to check")
)

// An OtherKindError is the cause of rejecting a JWT that has a verifier of its own, such as an invite.
type OtherKindError struct{ Kind tokenkind.Kind }

func (e *OtherKindError) Error() string { return "the token's type is " + e.Kind.Name }

// nameOtherKind returns a rejection that says what kind of JWT token is, or else err.
func nameOtherKind(token string, err error) error {
	if kind, known := tokenkind.Of(token); known && kind != tokenkind.Tunnel {
		return wrongType("%w", &OtherKindError{kind})
	}
	return err
}

func wrongType(format string, args ...any) error {
	return rejection.Errorf(jwt.ReasonType, format, args...)
}

func malformed(format string, args ...any) error {
	return rejection.Errorf(jwt.ReasonMalformed, format, args...)
}
