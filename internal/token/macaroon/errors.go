package macaroon

import (
	"errors"

	"heavymeta.art/hvym/internal/jwt/rejection"
)

// A Reason says why a token was rejected. Scripts match on these values.
type Reason = rejection.Reason

// The reasons for rejecting a token.
const (
	ReasonMalformed Reason = "malformed" // not a well-formed token, or over a limit
	ReasonTruncated Reason = "truncated" // the end is missing
	ReasonChecksum  Reason = "checksum"  // damaged on the way
	ReasonType      Reason = "type"      // another kind of token
	ReasonSubject   Reason = "subject"   // the sender is unusable or unexpected
	ReasonWrongKey  Reason = "wrong_key" // for another receiver, or altered in a way that looks the same
	ReasonSignature Reason = "signature" // for this receiver, but forged or altered
	ReasonExpired   Reason = "expired"   // past the earliest exp
	ReasonCaveat    Reason = "caveat"    // a caveat is unknown or does not hold
)

// An Error is the rejection of a token. Every error from parsing, verifying or
// opening is an *Error.
type Error = rejection.Error

var reject = rejection.Errorf

// The causes of rejections that have a next step of their own. Match them with errors.Is.
var (
	ErrUnnamedCaveat = errors.New("a caveat that the verifier did not name")
	ErrNothingToOpen = errors.New("holds nothing to open")
)
