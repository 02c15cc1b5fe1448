package anytoken

import (
	"errors"
	"fmt"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/jwt/rejection"
	"heavymeta.art/hvym/internal/token/datatoken"
	"heavymeta.art/hvym/internal/token/macaroon"
)

// A Verifier holds what is required of a token. A zero requirement is not
// checked. One that a token's type cannot meet rejects the token, because
// otherwise a sender could avoid it by choosing the type. A Verifier is safe for
// concurrent use if Key and Now are.
type Verifier struct {
	Type              Type
	Audience, Subject identity.Address
	Issuer            string            // TUNNEL only
	MaxAge            time.Duration     // TUNNEL only
	Caveats           []macaroon.Caveat // what is true of this use; not for TUNNEL

	// Key returns the receiver's key. It is not called for a TUNNEL token.
	Key func() (identity.Key, error)
	// Now is called for each token, since a long batch can outlast a token.
	Now func() time.Time
}

// A Result describes a valid token. Of a rejected one it gives only Type, as far as that is known.
type Result struct {
	Type    Type
	Tunnel  *jwt.Tunnel // for a TUNNEL token
	Summary *Summary    // for the other types
}

// Verify checks a token of any type. Its error is a *rejection.Error, unless Key failed.
func (v *Verifier) Verify(token Token) (result Result, err error) {
	if token.jwt == "" {
		if result.Summary, _, err = v.receive(token); err != nil {
			return Result{Type: token.apparentType()}, err
		}
		result.Type = result.Summary.Type
	} else {
		result.Type = Tunnel
		want := jwt.Expect{Audience: v.Audience, Subject: v.Subject, Issuer: v.Issuer, MaxAge: v.MaxAge, Now: v.Now()}
		if result.Tunnel, err = jwt.VerifyTunnel(token.jwt, want); err != nil {
			return result, nameOtherKind(token.jwt, err)
		}
	}
	if err := v.checkType(result.Type); err != nil {
		return Result{Type: result.Type}, err
	}
	return result, nil
}

// Open is Verify for a SECRET or DATA token, and also returns its text or file.
func (v *Verifier) Open(token Token) (*Summary, []byte, error) {
	if token.jwt != "" {
		if _, err := jwt.Parse(token.jwt); errors.Is(err, jwt.ErrCut) {
			return nil, nil, err
		} else if err != nil {
			return nil, nil, malformed("the input is neither a SECRET or DATA token nor a .hvym file")
		}
		return nil, nil, nameOtherKind(token.jwt, wrongType("a TUNNEL token %w", macaroon.ErrNothingToOpen))
	}
	summary, content, err := v.receive(token)
	switch {
	case err != nil:
		return nil, nil, err
	case summary.Type == Access:
		return nil, nil, wrongType("an ACCESS token %w", macaroon.ErrNothingToOpen)
	}
	if err := v.checkType(summary.Type); err != nil {
		return nil, nil, err
	}
	return summary, content, nil
}

func (v *Verifier) checkType(got Type) error {
	switch {
	case v.Type != "" && v.Type != got:
		return wrongType("the token's type is %s, not %s", got.Name(), v.Type.Name())
	case got == Tunnel && len(v.Caveats) > 0:
		return wrongType("%w", ErrCaveatsOnTunnel)
	case got != Tunnel && (v.Issuer != "" || v.MaxAge > 0):
		return wrongType("%w, and this one's type is %s", ErrNeedsTunnel, got.Name())
	}
	return nil
}

// receive checks an ACCESS, SECRET or DATA token, and returns what it carries.
func (v *Verifier) receive(token Token) (*Summary, []byte, error) {
	var parsed *macaroon.Token
	if token.data == nil {
		var err error
		if parsed, err = macaroon.Parse(token.macaroon); err != nil {
			return nil, nil, err
		}
	}
	key, err := v.receiverKey()
	if err != nil {
		return nil, nil, err
	}
	want := macaroon.Expect{Sender: v.Subject, Caveats: v.Caveats, Now: v.Now()}
	if token.data != nil {
		return receiveData(token.data, key, want)
	}
	if parsed.Type == macaroon.Secret {
		summary, content, err := receiveSecret(token.macaroon, key, want)
		if errors.Is(err, datatoken.ErrNoBiscuit) && !token.fromContainer && v.Type != Data {
			return receiveSharedAccount(token.macaroon, key, want)
		}
		return summary, content, err
	}
	if parsed, err = macaroon.Verify(token.macaroon, key, want); err != nil {
		return nil, nil, err
	}
	return summarizeMacaroon(parsed), nil, nil
}

func (v *Verifier) receiverKey() (identity.Key, error) {
	key, err := v.Key()
	if err != nil {
		return key, fmt.Errorf("checking this token needs its receiver's key: %w", err)
	}
	if !v.Audience.IsZero() && v.Audience != key.Address() {
		return key, rejection.Errorf(jwt.ReasonAudience, "%w, and the key in use is %s, not the required audience", ErrNotReceiver, key.Address())
	}
	return key, nil
}

func receiveData(text []byte, key identity.Key, want macaroon.Expect) (*Summary, []byte, error) {
	token, content, err := datatoken.Open(text, key, want)
	if err != nil {
		return nil, nil, err
	}
	return summarizeData(token), content, nil
}

// receiveSecret also accepts the older form of DATA, which is a SECRET token
// whose text is a file. Only decrypting it tells the two apart.
func receiveSecret(text string, key identity.Key, want macaroon.Expect) (*Summary, []byte, error) {
	summary, content, err := receiveData([]byte(text), key, want)
	if rejected := rejection.Of(err); rejected == nil || rejected.Reason != jwt.ReasonType {
		return summary, content, err
	}
	token, secret, err := macaroon.Open(text, key, want)
	if err != nil {
		return nil, nil, err
	}
	return summarizeMacaroon(token), secret, nil
}

// receiveSharedAccount accepts the token only if the verifier names its type in
// a caveat. Otherwise a DATA token that had lost its file would pass as valid.
func receiveSharedAccount(text string, key identity.Key, want macaroon.Expect) (*Summary, []byte, error) {
	if !datatoken.IsSharedAccount(want.Caveats) {
		return nil, nil, rejection.Errorf(macaroon.ReasonCaveat, "%w", ErrSharedAccount)
	}
	token, seed, err := datatoken.OpenSharedAccount(text, key, want)
	if err != nil {
		return nil, nil, err
	}
	return summarizeMacaroon(token), seed, nil
}
