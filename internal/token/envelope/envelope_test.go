package envelope

import (
	"bytes"
	"encoding/base64"
	"errors"
	"regexp"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding/unicode"

	"heavymeta.art/hvym/internal/identity"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func testKey(fill byte) (identity.Key, Peer) {
	key := must(identity.KeyFromSeed(bytes.Repeat([]byte{fill}, 32)))
	return key, AddressPeer(key.Address())
}

var (
	alice, alicePeer = testKey(1)
	bob, bobPeer     = testKey(2)
	eve, evePeer     = testKey(3)
	schemes          = []Scheme{Hybrid, Asymmetric}
	content          = bytes.Repeat([]byte("\x00\xff|é\r\n"), 12)
)

func openSaved(text string) ([]byte, error) {
	message, err := Read(iotest.OneByteReader(strings.NewReader(text)))
	if err != nil {
		return nil, err
	}
	return message.Open(bob, alicePeer)
}

func TestEitherFormOfPeer(t *testing.T) {
	bare := func(p Peer) Peer { return must(ParsePeer(X25519Peer(must(p.X25519())).String())) }
	for _, scheme := range schemes {
		for _, plain := range [][]byte{nil, content} {
			text := must(Seal(scheme, alice, bare(bobPeer), plain))
			for _, from := range []Peer{alicePeer, bare(alicePeer)} {
				if got, err := Open(bob, from, text); err != nil || !bytes.Equal(got, plain) {
					t.Errorf("%s from %s: %q, %v", scheme, from, got, err)
				}
			}
		}
	}
}

func TestEachRefusalHasItsError(t *testing.T) {
	hybrid, asymmetric := must(SealHybrid(alice, bobPeer, content)), must(Seal(Asymmetric, alice, bobPeer, content))
	for name, c := range map[string]struct {
		key  identity.Key
		from Peer
		text []byte
		want error
	}{
		"wrong receiver":     {eve, alicePeer, hybrid, ErrWrongKey},
		"wrong sender":       {bob, evePeer, hybrid, ErrSignature},
		"wrong, unsigned":    {bob, evePeer, asymmetric, ErrWrongKey},
		"sent back":          {alice, bobPeer, hybrid, ErrSignature},
		"small-order sender": {bob, X25519Peer([32]byte{1}), hybrid, identity.ErrUnsafeX25519},
		"no sender":          {bob, Peer{}, hybrid, identity.ErrUnsafeX25519},
		"cut":                {bob, alicePeer, hybrid[:len(hybrid)-1], ErrCut},
		"other text":         {bob, alicePeer, []byte("a|b|c"), ErrMalformed},
	} {
		if got, err := Open(c.key, c.from, c.text); got != nil || !errors.Is(err, c.want) {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
	if _, err := SealHybrid(alice, bobPeer, make([]byte, MaxSize+1)); !errors.Is(err, ErrTooLarge) {
		t.Errorf("over the limit: %v", err)
	}
}

func TestNoCutOrChangeGivesOtherContent(t *testing.T) {
	const saltLength = 44
	for _, scheme := range schemes {
		text := must(Seal(scheme, alice, bobPeer, content[:40]))
		twice := base64.URLEncoding.EncodeToString(text)
		for i := range len(twice) {
			if _, err := openSaved(twice[:i]); err == nil {
				t.Errorf("%s opens when its base64 is cut at %d", scheme, i)
			}
		}
		for i := range text {
			if _, err := openSaved(string(text[:i])); err == nil {
				t.Errorf("%s opens when cut at %d", scheme, i)
			}
			changed := bytes.Clone(text)
			changed[i] ^= 1 << (i % 5) // bit 5 is only the case of a hex digit
			got, err := Open(bob, alicePeer, changed)
			unusedSalt := scheme == Asymmetric && i < saltLength && bytes.Equal(got, content[:40])
			if err == nil && !unusedSalt {
				t.Errorf("%s opens when changed at %d", scheme, i)
			}
		}
	}
}

func TestSavedForms(t *testing.T) {
	for _, scheme := range schemes {
		message := must(New(scheme, alice, bobPeer, content))
		var once, twice strings.Builder
		if err := errors.Join(message.WriteText(&once), message.WriteBase64(&twice)); err != nil {
			t.Fatal(err)
		}
		for _, text := range []string{once.String(), twice.String()} {
			wrapped := regexp.MustCompile(".{30}").ReplaceAllString(text, "$0\r\n  ")
			for _, saved := range []string{
				text, wrapped, "\uFEFF" + text + "\r\n", "“" + text + "”\u200b", `"` + text + `"`,
				must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(wrapped)),
				must(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewEncoder().String(text)),
			} {
				if got, err := openSaved(saved); err != nil || !bytes.Equal(got, content) {
					t.Errorf("%q: %v", saved, err)
				}
			}
			if _, err := openSaved(text + "\n" + text); err == nil {
				t.Error("a second message was ignored")
			}
		}
	}
}
