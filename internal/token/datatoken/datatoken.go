// Package datatoken reads and writes hvym-stellar's DATA tokens: a SECRET token
// that holds a fresh key, then a Biscuit that is signed with it and holds a file.
//
// Start with Mint and Open. Peek needs no key. Save a file under SafeName of its
// name. To save memory, Open and Peek overwrite the text that they are given.
//
// Anyone can read the file unless Request.Encrypt sealed it. A Python user
// undoes that with hvym-stellar in two calls:
//
//	sealed, _ = HVYMDataToken.from_hvym_file("report.hvym", receiver)
//	content = StellarSharedDecryption(receiver, sender_x25519).decrypt(sealed, sender_address)
package datatoken

import (
	"bytes"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt/rejection"
	"heavymeta.art/hvym/internal/token/envelope"
	"heavymeta.art/hvym/internal/token/macaroon"
)

const (
	// MaxFileSize is the length in bytes of the largest file.
	MaxFileSize = envelope.MaxSize
	// MaxSize is the length of the longest token: the largest file sealed, in
	// base64 twice, with room for the macaroon and the blocks.
	MaxSize = envelope.MaxTextSize/9*16 + 1<<20
	// Delimiter stands between the macaroon and the Biscuit.
	Delimiter = "|HVYM_BISCUIT|"
)

// An Error is the rejection of a token. Every error from Open and Peek is an
// *Error, with one of the reasons below or one of package macaroon's.
type Error = macaroon.Error

// Further reasons for rejecting a token. Scripts match on these values.
const (
	ReasonSpliced     macaroon.Reason = "spliced"      // the Biscuit belongs to another macaroon
	ReasonIssuer      macaroon.Reason = "issuer"       // the Biscuit names another sender than the macaroon
	ReasonSize        macaroon.Reason = "size"         // the file's size is not as stated, or over the limit
	ReasonHash        macaroon.Reason = "hash"         // the file's SHA-256 is not as stated
	ReasonCheckFailed macaroon.Reason = "check_failed" // a check in the Biscuit does not hold
	ReasonTooComplex  macaroon.Reason = "too_complex"  // too many blocks, or too large or costly ones
	ReasonUnsupported macaroon.Reason = "unsupported"  // a newer feature, which cannot be enforced
	ReasonEncryption  macaroon.Reason = "encryption"   // the sealed file does not open
)

// A Token is what a DATA token says about its file.
type Token struct {
	Sender  macaroon.Sender
	Issuer  identity.Address  // Open checks that it is the sender
	Caveats []macaroon.Caveat // those that a verifier must name
	Created time.Time         // zero in the older form
	Expires time.Time         // the earliest expiry; zero means none
	Name    string            // as the sender wrote it, perhaps empty; see SafeName
	// Size and SHA256 describe what the token carries, which is the sealed
	// text if Encrypted is set: the file's own hash would give it away.
	Size      int64
	SHA256    string
	Encrypted bool
	Blocks    int  // appended to the Biscuit
	Legacy    bool // the older form, a SECRET token alone
}

func split(text []byte) (account string, biscuit []byte, found bool) {
	at := bytes.Index(text[:min(len(text), macaroon.MaxSize+len(Delimiter))], []byte(Delimiter))
	if at < 0 {
		return "", nil, false
	}
	return string(text[:at]), text[at+len(Delimiter):], true
}

var reject = rejection.Errorf

func errTruncated() error {
	return reject(macaroon.ReasonTruncated, "the token is cut short; get a whole copy")
}

func errDamaged() error {
	return reject(macaroon.ReasonMalformed, "the token's Biscuit is damaged; get another copy")
}
