package datatoken

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"errors"
	"os"
	"strings"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/token/envelope"
	"heavymeta.art/hvym/internal/token/hvymfile"
	"heavymeta.art/hvym/internal/token/macaroon"
)

var (
	sender   = must(identity.KeyFromSeed(bytes.Repeat([]byte{1}, 32)))
	receiver = must(identity.KeyFromSeed(bytes.Repeat([]byte{2}, 32)))
	to       = envelope.AddressPeer(receiver.Address())
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func mint(t *testing.T, req Request) []byte {
	t.Helper()
	text, _, err := Mint(sender, to, req)
	if err != nil {
		t.Fatal(err)
	}
	return text
}

// reasonOf returns "" for a valid token.
func reasonOf(text []byte, key identity.Key, want Expect) macaroon.Reason {
	_, _, err := Open(bytes.Clone(text), key, want)
	if refusal, ok := errors.AsType[*Error](err); ok {
		return refusal.Reason
	} else if err != nil {
		panic(err)
	}
	return ""
}

func TestVectors(t *testing.T) {
	type vector struct {
		Name    string `json:"file_name"`
		Content []byte `json:"content_base64"`
		File    []byte `json:"hvym_file_base64"`
		Token   string
	}
	var file struct {
		Now      int64
		Receiver struct{ Seed string }
		Data     []vector
		Legacy   []vector `json:"legacy_data"`
	}
	if err := json.Unmarshal(must(os.ReadFile("../../../testdata/vectors/crypto.json")), &file); err != nil || len(file.Data) == 0 || len(file.Legacy) == 0 {
		t.Fatal("no cases: ", err)
	}
	key := must(identity.KeyFromSeed(must(hex.DecodeString(file.Receiver.Seed))))
	for _, v := range append(file.Data, file.Legacy...) {
		texts := [][]byte{[]byte(v.Token)}
		if v.File != nil {
			texts = append(texts, must(hvymfile.Token(v.File)))
		}
		for _, text := range texts {
			token, content, err := Open(text, key, Expect{Now: time.Unix(file.Now, 0)})
			if err != nil || token.Name != v.Name || !bytes.Equal(content, v.Content) {
				t.Errorf("%s: %+v, %v", v.Name, token, err)
			}
		}
	}
}

func TestRoundTrip(t *testing.T) {
	// The second is "read" in base64, one of Biscuit's built-in symbols.
	contents := [][]byte{nil, {0xad, 0xe6, 0x9d}}
	for _, size := range []int{1, 1024, 1025, 24576, 24577, 200_000} {
		contents = append(contents, bytes.Repeat([]byte("\x00\xffseven"), size)[:size])
	}
	for _, content := range contents {
		for _, encrypt := range []bool{false, true} {
			text := mint(t, Request{Name: "é.TXT", Content: content, Encrypt: encrypt})
			if peeked := must(Peek(bytes.Clone(text))); peeked.Name != "é.TXT" || peeked.Encrypted != encrypt || (peeked.SHA256 == hashOf(content)) == encrypt {
				t.Errorf("peeked %+v", peeked)
			}
			if _, got, err := Open(text, receiver, Expect{Sender: sender.Address()}); err != nil || !bytes.Equal(got, content) {
				t.Errorf("%d bytes, encrypt %v: %v", len(content), encrypt, err)
			}
		}
	}
}

func TestFaults(t *testing.T) {
	req := Request{Name: "a.txt", Content: []byte("content"), Expires: time.Now().Add(time.Hour)}
	text := mint(t, req)
	account, _, _ := split(text)
	_, otherBiscuit, _ := split(mint(t, req))
	forge := func(change func(*Token)) []byte {
		root, account, _ := mintAccount(sender, to, req)
		token := &Token{Issuer: sender.Address(), Size: 7, SHA256: hashOf(req.Content)}
		change(token)
		block, _, _ := authorityBlock(token, root.Address(), req.Content)
		return appendBiscuit(account+Delimiter, root, block, nil)
	}
	for i, c := range []struct {
		got, want macaroon.Reason
	}{
		{reasonOf(forge(func(*Token) {}), receiver, Expect{}), ""},
		{reasonOf(text, sender, Expect{}), macaroon.ReasonWrongKey},
		{reasonOf(text, receiver, Expect{Sender: receiver.Address()}), macaroon.ReasonSubject},
		{reasonOf(text, receiver, Expect{Now: req.Expires.Add(time.Second)}), macaroon.ReasonExpired},
		{reasonOf(append([]byte(account+Delimiter), otherBiscuit...), receiver, Expect{}), ReasonSpliced},
		{reasonOf(forge(func(t *Token) { t.Issuer = receiver.Address() }), receiver, Expect{}), ReasonIssuer},
		{reasonOf(forge(func(t *Token) { t.Size++ }), receiver, Expect{}), ReasonSize},
		{reasonOf(forge(func(t *Token) { t.SHA256 = hashOf(nil) }), receiver, Expect{}), ReasonHash},
		{reasonOf(forge(func(t *Token) { t.Encrypted = true }), receiver, Expect{}), ReasonEncryption},
		{reasonOf(forge(func(t *Token) { t.Expires = time.Unix(1, 0) }), receiver, Expect{}), macaroon.ReasonExpired},
		{reasonOf(mint(t, Request{Caveats: []macaroon.Caveat{{Key: "a", Value: "b"}}}), receiver, Expect{}), macaroon.ReasonCaveat},
		{reasonOf([]byte(must(macaroon.MintSecret(sender, to, []byte("s"), macaroon.Terms{}))), receiver, Expect{}), macaroon.ReasonType},
	} {
		if c.got != c.want {
			t.Errorf("case %d: got %q, want %q", i, c.got, c.want)
		}
	}
}

func TestEveryByteAndCut(t *testing.T) {
	text := mint(t, Request{Name: "a.txt", Content: []byte("content")})
	account, biscuit, _ := split(text)
	raw := must(base64.URLEncoding.DecodeString(string(biscuit)))
	for i := range raw {
		changed := bytes.Clone(raw)
		changed[i] ^= 1 << (i % 8)
		if reasonOf(base64.URLEncoding.AppendEncode([]byte(account+Delimiter), changed), receiver, Expect{}) == "" {
			t.Errorf("a flipped bit in byte %d passed", i)
		}
	}
	for n := len(account + Delimiter); n < len(text)-2; n += 3 {
		if got := reasonOf(text[:n], receiver, Expect{}); got != macaroon.ReasonTruncated {
			t.Errorf("cut at %d: %q", n, got)
		}
	}
}

func TestSafeName(t *testing.T) {
	for name, want := range map[string]string{
		"résumé 1.txt": "résumé 1.txt", "../../etc/passwd": "passwd", `..\..\a`: "a", "C:a": "C_a", "": "file", "..": "file", "a/": "file",
		".bashrc": "_.bashrc", "-": "_-", "nul .txt": "_nul .txt", "COM¹": "_COM¹", "a. ": "a", "a\x1b\u202e\xff": "a___",
		strings.Repeat("é", 300) + ".gz": strings.Repeat("é", 98) + ".gz",
	} {
		if got := SafeName(name); got != want {
			t.Errorf("%q: got %q, want %q", name, got, want)
		}
	}
}
