package macaroon

import (
	"slices"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/token/envelope"
)

// Expect is what a receiver demands of a token. Any key can mint a valid one,
// so without Sender the caller must still decide whether the sender is welcome.
type Expect struct {
	Sender identity.Address // zero accepts any
	// Caveats are what is true of this use. Each of the token's caveats must be
	// among them; the token need not have them all.
	Caveats []Caveat
	// Handled names the keys of caveats that the caller enforces itself.
	Handled []string
	Now     time.Time // zero means the present
}

// Verify checks a token's form, its signature, its sender, its expiry and its
// caveats. A SECRET must also open, but its text is not returned.
func Verify(text string, receiver identity.Key, want Expect) (*Token, error) {
	token, _, err := verify(text, receiver, want)
	return token, err
}

// Open verifies a SECRET token and returns its text.
func Open(text string, receiver identity.Key, want Expect) (*Token, []byte, error) {
	token, secret, err := verify(text, receiver, want)
	if err == nil && token.Type != Secret {
		return nil, nil, reject(ReasonType, "an ACCESS token %w", ErrNothingToOpen)
	}
	return token, secret, err
}

func verify(text string, receiver identity.Key, want Expect) (*Token, []byte, error) {
	token, err := Parse(text)
	if err != nil {
		return nil, nil, err
	}
	secret, err := token.authenticate(receiver)
	if err != nil {
		return nil, nil, err
	}
	if err := token.checkSender(want.Sender); err != nil {
		return nil, nil, err
	}
	if err := token.checkTerms(want); err != nil {
		return nil, nil, err
	}
	return token, secret, nil
}

// authenticate checks the macaroon's signature, and returns a SECRET's text.
func (t *Token) authenticate(receiver identity.Key) (secret []byte, err error) {
	from, err := envelope.ParseX25519(t.Sender.X25519)
	if err != nil {
		return nil, reject(ReasonSubject, "the token's sender is unusable: %v", err)
	}
	key, err := rootKey(receiver, from)
	if err != nil {
		return nil, reject(ReasonSubject, "the token's sender is unusable: %v", err)
	}
	_, err = t.macaroon.VerifySignature(key, nil)
	signed, opened := err == nil, false
	if t.Type == Secret {
		if t.Sender.Address.IsZero() {
			return nil, reject(ReasonSignature, "the token's secret is not signed by its sender: it is forged or altered")
		}
		secret, err = envelope.Open(receiver, from, t.sealed)
		opened = err == nil
	}
	switch {
	case !signed && !opened:
		// A token does not name its receiver, so these two cannot be told apart.
		return nil, reject(ReasonWrongKey, "the token is not for the key %s, or was altered; use the key that it was minted for", receiver.Address())
	case !signed:
		return nil, reject(ReasonSignature, "the token is for this key, but its signature does not match: it was altered")
	case t.Type == Secret && !opened:
		return nil, reject(ReasonSignature, "the token's secret does not open; ask the sender for another token")
	}
	return secret, nil
}

func (t *Token) checkSender(want identity.Address) error {
	if want.IsZero() {
		return nil
	}
	if t.Type == Access && slices.Contains(t.Sender.Candidates[:], want) {
		t.Sender.Address = want
	}
	if t.Sender.Address != want {
		return reject(ReasonSubject, "the token is from %s, not %s", t.Sender, want)
	}
	return nil
}

// checkTerms reads the clock in whole seconds and gives no grace, as hvym-stellar does.
func (t *Token) checkTerms(want Expect) error {
	now := want.Now
	if now.IsZero() {
		now = time.Now()
	}
	if !t.Expires.IsZero() && now.Unix() > t.Expires.Unix() {
		return reject(ReasonExpired, "the token expired at %s; ask the sender for a new one", t.Expires.Format(time.RFC3339))
	}
	for _, caveat := range t.Caveats {
		if slices.Contains(want.Caveats, caveat) || slices.Contains(want.Handled, caveat.Key) {
			continue
		}
		for _, given := range want.Caveats {
			if given.Key == caveat.Key {
				return reject(ReasonCaveat, "the token holds only where %s, and %s was given", quote(caveat.String()), quote(given.Value))
			}
		}
		return reject(ReasonCaveat, "the token has %w: %s", ErrUnnamedCaveat, quote(caveat.String()))
	}
	return nil
}
