package macaroon

import (
	"bytes"
	"encoding/base64"
	"slices"

	"filippo.io/edwards25519/field"

	"heavymeta.art/hvym/internal/identity"
)

// senderOf maps an X25519 key u back to the Ed25519 keys with y = (u-1)/(u+1).
func senderOf(text string) (Sender, error) {
	unusable := reject(ReasonSubject, "the token's sender is not the X25519 key of a Stellar address")
	key, err := base64.URLEncoding.DecodeString(text)
	if err != nil {
		return Sender{}, unusable
	}
	u, err := new(field.Element).SetBytes(key)
	if err != nil || base64.URLEncoding.EncodeToString(u.Bytes()) != text {
		return Sender{}, unusable
	}
	one := new(field.Element).One()
	y := new(field.Element).Add(u, one)
	public := y.Multiply(y.Invert(y), u.Subtract(u, one)).Bytes()

	sender := Sender{X25519: text}
	for i := range sender.Candidates {
		if sender.Candidates[i], err = identity.AddressFromPublicKey(public); err != nil {
			return Sender{}, unusable
		}
		public[31] ^= 0x80
	}
	return sender, nil
}

// findSigner finds which candidate sent a SECRET, from the hybrid text's signature over
// its salt and nonce. It leaves the address zero if neither candidate signed.
func (t *Token) findSigner() error {
	fields := bytes.SplitN(t.sealed, []byte("|"), 4)
	if len(fields) != 4 {
		return reject(ReasonMalformed, "the token's secret is not sealed with the hybrid scheme")
	}
	for i := range 3 {
		var err error
		if fields[i], err = base64.URLEncoding.AppendDecode(nil, fields[i]); err != nil {
			return reject(ReasonMalformed, "the token's secret is not sealed with the hybrid scheme")
		}
	}
	signed := slices.Concat(fields[0], fields[1])
	for _, candidate := range t.Sender.Candidates {
		if candidate.Verify(signed, fields[2]) {
			t.Sender.Address = candidate
			break
		}
	}
	return nil
}

// String names the sender as closely as the token allows.
func (s Sender) String() string {
	if !s.Address.IsZero() {
		return s.Address.String()
	}
	return s.Candidates[0].String() + " or " + s.Candidates[1].String()
}
