package anytoken

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/token/datatoken"
	"heavymeta.art/hvym/internal/token/envelope"
	"heavymeta.art/hvym/internal/token/macaroon"
)

var (
	key  = identity.GenerateKey()
	self = envelope.AddressPeer(key.Address())
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func tunnelToken() string {
	return must(jwt.MintTunnel(key, jwt.TunnelRequest{Audience: key.Address()}))
}

func dataToken(size int) string {
	text, _, err := datatoken.Mint(key, self, datatoken.Request{Content: make([]byte, size)})
	return string(must(text, err))
}

func verify(text string, caveats ...macaroon.Caveat) error {
	token, err := Read(strings.NewReader(text), 0)
	if err == nil {
		v := Verifier{Caveats: caveats, Now: time.Now, Key: func() (identity.Key, error) { return key, nil }}
		_, err = v.Verify(token)
	}
	return err
}

func TestATokenIsFoundInOtherText(t *testing.T) {
	for i, token := range []string{tunnelToken(), must(macaroon.MintAccess(key, self, macaroon.Terms{})), dataToken(9), dataToken(MaxText)} {
		wrapped := token[:70] + "\n  " + token[70:]
		for _, form := range []string{`{"token":"%s","type":"x"}`, "b'%s'\n", "TOKEN=%s\n", `export T="%s"`, "token: %s"} {
			if err := errors.Join(verify(fmt.Sprintf(form, token)), verify(fmt.Sprintf(form, wrapped))); err != nil {
				t.Errorf("token %d in %q: %v", i, form, err)
			}
		}
		if err := verify(fmt.Sprintf("[%q,%q]", token, dataToken(1))); !errors.Is(err, ErrSeveralTokens) {
			t.Errorf("token %d and another: %v", i, err)
		}
	}
}

func TestACutOrMisspelledTokenIsRejected(t *testing.T) {
	token := tunnelToken()
	for end := len(jwtStart); end < len(token); end++ {
		if err := verify("T=" + token[:end]); !errors.Is(err, jwt.ErrCut) {
			t.Fatalf("cut at %d: %v", end, err)
		}
	}
	for _, suffix := range []string{"==", ".", "A", "!", "/"} {
		if verify(token+suffix) == nil || verify("T="+token+suffix) == nil {
			t.Errorf("accepted with %q at its end", suffix)
		}
	}
}

func TestASharedAccountTokenMustBeAskedFor(t *testing.T) {
	account, _, _ := strings.Cut(dataToken(1), datatoken.Delimiter)
	if err := verify(account); !errors.Is(err, ErrSharedAccount) {
		t.Errorf("not asked for: %v", err)
	}
	if err := verify(account, macaroon.Caveat{Key: "token_type", Value: "shared_account"}); err != nil {
		t.Errorf("asked for: %v", err)
	}
	if err := verify(account + "|HVYM"); !errors.Is(err, datatoken.ErrNoBiscuit) {
		t.Errorf("cut in the delimiter: %v", err)
	}
}

func TestInspectShowsAPaddedTokenWithMilliseconds(t *testing.T) {
	token := must(jwt.Sign(key, jwt.TypeJWT, []jwt.Claim{{Name: "exp", Value: []byte("1790000000000")}}))
	notes := strings.Join(must(must(Parse(strings.ReplaceAll(token, ".", "=.")+"==")).Inspect()).Notes, "\n")
	if !strings.Contains(notes, "padded") || !strings.Contains(notes, "milliseconds, which would be 2026-09-21T14:13:20Z") {
		t.Errorf("the notes are %q", notes)
	}
}

func TestPythonReadsIntegersOf4300Digits(t *testing.T) {
	for digits, want := range map[int]int{4300: 0, 4301: 1} {
		draft := Draft{Claims: []jwt.Claim{{Name: "n", Value: []byte("[" + strings.Repeat("1", digits) + "]")}}}
		if got := draft.PythonObstacles(); len(got) != want {
			t.Errorf("%d digits: %q", digits, got)
		}
	}
}
