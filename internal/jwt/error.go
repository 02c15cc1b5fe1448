package jwt

import "heavymeta.art/hvym/internal/jwt/rejection"

// A Reason says why a token was rejected. Scripts match on these values.
type Reason = rejection.Reason

// The reasons for rejecting a token.
const (
	ReasonMalformed    Reason = "malformed"     // not a well-formed token, or over a limit
	ReasonAlgorithm    Reason = "algorithm"     // not signed with EdDSA
	ReasonType         Reason = "type"          // another kind of token
	ReasonMissingClaim Reason = "missing_claim" // a required claim is absent
	ReasonSubject      Reason = "subject"       // the signer is unusable or unexpected
	ReasonSignature    Reason = "signature"     // forged or altered
	ReasonAudience     Reason = "audience"      // meant for someone else
	ReasonIssuer       Reason = "issuer"        // from another issuer
	ReasonExpired      Reason = "expired"       // past exp
	ReasonNotYetValid  Reason = "not_yet_valid" // before iat or nbf
	ReasonTooOld       Reason = "too_old"       // issued longer ago than the verifier allows
)

// An Error is the rejection of a token. Every error from parsing or verifying is
// an *Error.
type Error = rejection.Error

var reject = rejection.Errorf
