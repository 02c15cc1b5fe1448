package datatoken

import (
	"bytes"
	"crypto/rand"
	"encoding/base64"
	"slices"
	"strings"
	"testing"

	"github.com/biscuit-auth/biscuit-go/v2"
	"github.com/biscuit-auth/biscuit-go/v2/parser"

	"heavymeta.art/hvym/internal/token/macaroon"
)

// The blocks are appended by biscuit-go, as another program's would be.
func TestAppendedBlocks(t *testing.T) {
	text := mint(t, Request{Name: "a.txt", Content: []byte("content")})
	account, minted, _ := split(text)
	const digits = "n(0); n(1); n(2); n(3); n(4); n(5); n(6); n(7); n(8); n(9);"
	for _, c := range []struct {
		blocks []string
		want   macaroon.Reason
	}{
		{[]string{`check if file_name($n), $n.matches("txt$");`, `check if role("editor");`}, ""},
		{[]string{`check if time($t), $t > 2020-01-01T00:00:00Z;`}, ""},
		{[]string{`small($s) <- file_size($s), $s < 8; check if small(7);`}, ""},
		{[]string{`file_name("b"); file_data("QQ=="); expires(1);`}, ""},
		{[]string{`check if time($t), $t < 2020-01-01T00:00:00Z;`}, ReasonCheckFailed},
		{[]string{`check if file_size($s), $s / 0 == 1;`}, ReasonCheckFailed},
		{[]string{`check if paid(1);`, `paid(1);`}, ReasonCheckFailed},
		{[]string{`paid(1);`, `check if paid(1);`}, ReasonCheckFailed},
		{[]string{digits + `check if n($a), n($b), n($c), n($d), n($e), n($f), n($g), n($h), $a > 9;`}, ReasonTooComplex},
		{[]string{digits + `m($a, $b, $c, $d) <- n($a), n($b), n($c), n($d);`}, ReasonTooComplex},
		{[]string{`a("` + strings.Repeat("a", MaxBlockSize) + `");`}, ReasonTooComplex},
		{slices.Repeat([]string{`a(1);`}, MaxBlocks), ""},
		{slices.Repeat([]string{`a(1);`}, MaxBlocks+1), ReasonTooComplex},
	} {
		b := must(biscuit.Unmarshal(must(base64.URLEncoding.DecodeString(string(minted)))))
		for _, source := range c.blocks {
			builder := b.CreateBlock()
			if err := builder.AddBlock(must(parser.FromStringBlock(source))); err != nil {
				t.Fatal(err)
			}
			b = must(b.Append(rand.Reader, builder.Build()))
		}
		want := Expect{Caveats: []macaroon.Caveat{{Key: "role", Value: "editor"}}}
		for _, form := range []*biscuit.Biscuit{b, must(b.Seal(rand.Reader))} {
			text := base64.URLEncoding.AppendEncode([]byte(account+Delimiter), must(form.Serialize()))
			if got := reasonOf(text, receiver, want); got != c.want {
				t.Errorf("%.90s: got %q, want %q", c.blocks[0], got, c.want)
			}
			if token, content, err := Open(text, receiver, want); err == nil && (token.Name != "a.txt" || !bytes.Equal(content, []byte("content"))) {
				t.Errorf("%.90s: got %q in %q", c.blocks[0], content, token.Name)
			}
		}
	}
}
