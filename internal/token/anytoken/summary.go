package anytoken

import (
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/token/datatoken"
	"heavymeta.art/hvym/internal/token/macaroon"
)

// A Summary is what may be shown of an ACCESS, SECRET or DATA token: all but its secret or its file.
type Summary struct {
	Type   Type            `json:"-"`
	Sender macaroon.Sender `json:"-"`

	Signer     string             `json:"signer,omitempty"`
	Candidates []identity.Address `json:"signer_candidates,omitempty"` // in place of Signer
	X25519     string             `json:"signer_x25519"`
	Claims     Claims             `json:"claims"`
	File       *File              `json:"file,omitempty"`
}

// Claims are the conditions on a token.
type Claims struct {
	Caveats []macaroon.Caveat `json:"caveats"`
	Expires *int64            `json:"exp,omitempty"` // in seconds since 1970
}

// A File describes the file in a DATA token.
type File struct {
	Name      string `json:"name"`
	Size      int64  `json:"size"`
	SHA256    string `json:"sha256,omitempty"`
	Encrypted bool   `json:"encrypted"`
}

func summarize(typ Type, sender macaroon.Sender, caveats []macaroon.Caveat, expires time.Time) *Summary {
	s := &Summary{Type: typ, Sender: sender, X25519: sender.X25519}
	s.Claims.Caveats = append([]macaroon.Caveat{}, caveats...) // never null
	if sender.Address.IsZero() {
		s.Candidates = sender.Candidates[:]
	} else {
		s.Signer = sender.Address.String()
	}
	if !expires.IsZero() {
		s.Claims.Expires = new(expires.Unix())
	}
	return s
}

func summarizeMacaroon(token *macaroon.Token) *Summary {
	return summarize(typeOf(token), token.Sender, token.Caveats, token.Expires)
}

func summarizeData(token *datatoken.Token) *Summary {
	s := summarize(Data, token.Sender, token.Caveats, token.Expires)
	s.File = &File{Name: token.Name, Size: token.Size, SHA256: token.SHA256, Encrypted: token.Encrypted}
	return s
}
