package cli

import (
	"fmt"
	"strings"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/token/macaroon"
)

// tokenSummary is what may be shown of an ACCESS, SECRET or DATA token.
type tokenSummary struct {
	kind   string
	sender macaroon.Sender

	Signer     string             `json:"signer,omitempty"`
	Candidates []identity.Address `json:"signer_candidates,omitempty"` // in place of Signer
	X25519     string             `json:"signer_x25519"`
	Claims     tokenClaims        `json:"claims"`
	File       *fileSummary       `json:"file,omitempty"`
}

type tokenClaims struct {
	Caveats []macaroon.Caveat `json:"caveats"`
	Expires *int64            `json:"exp,omitempty"`
}

type fileSummary struct {
	Name      string `json:"name"`
	Size      int64  `json:"size"`
	SHA256    string `json:"sha256,omitempty"`
	Encrypted bool   `json:"encrypted"`
}

func summarize(kind string, sender macaroon.Sender, caveats []macaroon.Caveat, expires time.Time) *tokenSummary {
	s := &tokenSummary{kind: kind, sender: sender, X25519: sender.X25519}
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

func summarizeMacaroon(token *macaroon.Token) *tokenSummary {
	return summarize(strings.ToLower(string(token.Type)), token.Sender, token.Caveats, token.Expires)
}

func (s *tokenSummary) text(now time.Time) string {
	var out strings.Builder
	writeTokenField(&out, "Signed by", s.sender.String())
	if s.Signer == "" {
		writeTokenField(&out, "X25519", s.X25519+" (both addresses have this key; one secret controls both)")
	}
	if file := s.File; file != nil {
		writeTokenField(&out, "File", file.Name)
		writeTokenField(&out, "Size", fmt.Sprintf("%d bytes", file.Size))
		if file.SHA256 != "" {
			writeTokenField(&out, "SHA-256", file.SHA256)
		}
		writeTokenField(&out, "Encrypted", map[bool]string{true: "yes", false: "no"}[file.Encrypted])
	}
	for _, caveat := range s.Claims.Caveats {
		writeTokenField(&out, "Caveat", caveat.String())
	}
	times := map[string]tokenTime{}
	if exp := s.Claims.Expires; exp != nil {
		times["exp"] = tokenTime{Date: time.Unix(*exp, 0).UTC().Format(time.RFC3339), Relative: relativeSeconds(*exp - now.Unix())}
	}
	writeTokenTimes(&out, times)
	return out.String()
}
