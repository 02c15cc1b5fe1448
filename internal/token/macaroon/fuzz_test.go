package macaroon

import (
	"encoding/base64"
	"errors"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"
)

// FuzzVerify edits a token's packets and mends its checksum. No edit may
// remove a condition or change the sender.
func FuzzVerify(f *testing.F) {
	access, accessErr := MintAccess(sender, toReceiver, terms)
	secret, secretErr := MintSecret(sender, toReceiver, []byte("hello"), terms)
	if err := errors.Join(accessErr, secretErr); err != nil {
		f.Fatal(err)
	}
	for _, text := range []string{access, secret} {
		body, _, _ := strings.Cut(text, "|")
		packets, _ := base64.RawURLEncoding.DecodeString(body)
		f.Add(packets)
	}
	f.Fuzz(func(t *testing.T, packets []byte) {
		body := base64.RawURLEncoding.EncodeToString(packets)
		for _, text := range []string{string(packets), body + "|" + checksum(body)} {
			token, err := Verify(text, receiver, usual)
			if err != nil {
				if refusal, ok := errors.AsType[*Error](err); !ok || refusal.Reason == "" {
					t.Fatalf("no reason in %v", err)
				}
				continue
			}
			if !slices.Equal(token.Caveats, terms.Caveats) || !token.Expires.Equal(terms.Expires) ||
				!slices.Contains(token.Sender.Candidates[:], sender.Address()) {
				t.Fatalf("accepted %+v", token)
			}
			if again, err := Attenuate(text, Terms{}); again != text {
				t.Fatalf("written again as %s: %v", again, err)
			}
		}
	})
}

// FuzzCaveat appends any caveat, as a holder can. It must never widen the token.
func FuzzCaveat(f *testing.F) {
	text, err := MintAccess(sender, toReceiver, terms)
	if err != nil {
		f.Fatal(err)
	}
	for _, seed := range []string{"role = admin", "exp = 99999999999999", "exp = -62135596800", "exp = +1", "a = b = c", "a=b\n"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, caveat string) {
		token, _ := Parse(text)
		// The library drops a caveat that is not UTF-8, and reports nothing.
		if !utf8.ValidString(caveat) || token.macaroon.AddFirstPartyCaveat([]byte(caveat)) != nil {
			return
		}
		narrowed, _ := marshal(&token.macaroon)
		token, err := Parse(narrowed)
		if err != nil {
			return
		}
		if token.Expires.IsZero() || token.Expires.After(terms.Expires) || token.Caveats[0] != editor {
			t.Fatalf("widened to %v until %v", token.Caveats, token.Expires)
		}
		if !strings.HasPrefix(caveat, "exp = ") && (len(token.Caveats) != 2 || token.Caveats[1].String() != caveat) {
			t.Fatalf("read as %q", token.Caveats)
		}
	})
}
