package tokenio

import (
	"fmt"
	"strings"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/text/printable"
	"heavymeta.art/hvym/internal/token/macaroon"
)

// TokenSummary is what may be shown of an ACCESS, SECRET or DATA token.
type TokenSummary struct {
	Kind   string
	Sender macaroon.Sender

	Signer     string             `json:"signer,omitempty"`
	Candidates []identity.Address `json:"signer_candidates,omitempty"` // in place of Signer
	X25519     string             `json:"signer_x25519"`
	Claims     tokenClaims        `json:"claims"`
	File       *FileSummary       `json:"file,omitempty"`
}

type tokenClaims struct {
	Caveats []macaroon.Caveat `json:"caveats"`
	Expires *int64            `json:"exp,omitempty"`
}

type FileSummary struct {
	Name      string `json:"name"`
	Size      int64  `json:"size"`
	SHA256    string `json:"sha256,omitempty"`
	Encrypted bool   `json:"encrypted"`
}

func Summarize(kind string, sender macaroon.Sender, caveats []macaroon.Caveat, expires time.Time) *TokenSummary {
	s := &TokenSummary{Kind: kind, Sender: sender, X25519: sender.X25519}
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

func SummarizeMacaroon(token *macaroon.Token) *TokenSummary {
	return Summarize(strings.ToLower(string(token.Type)), token.Sender, token.Caveats, token.Expires)
}

func (s *TokenSummary) Text(now time.Time) string {
	var out strings.Builder
	WriteTokenField(&out, "Signed by", s.Sender.String())
	if s.Signer == "" {
		WriteTokenField(&out, "X25519", s.X25519+" (both addresses have this key; one secret controls both)")
	}
	if file := s.File; file != nil {
		WriteTokenField(&out, "File", file.Name)
		WriteTokenField(&out, "Size", fmt.Sprintf("%d bytes", file.Size))
		if file.SHA256 != "" {
			WriteTokenField(&out, "SHA-256", file.SHA256)
		}
		WriteTokenField(&out, "Encrypted", map[bool]string{true: "yes", false: "no"}[file.Encrypted])
	}
	for _, caveat := range s.Claims.Caveats {
		WriteTokenField(&out, "Caveat", caveat.String())
	}
	times := map[string]TokenTime{}
	if exp := s.Claims.Expires; exp != nil {
		times["exp"] = TokenTime{Date: time.Unix(*exp, 0).UTC().Format(time.RFC3339), Relative: relativeSeconds(*exp - now.Unix())}
	}
	WriteTokenTimes(&out, times)
	return out.String()
}

func WriteTokenField(out *strings.Builder, label, value string) {
	fmt.Fprintf(out, "%-10s %s\n", label, printable.Text(value))
}
