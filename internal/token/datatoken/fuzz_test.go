package datatoken

import (
	"bytes"
	"encoding/base64"
	"errors"
	"math/rand/v2"
	"strings"
	"testing"
	"time"
	"unicode"
	"unicode/utf8"
)

func checkIsRefusal(t *testing.T, err error) {
	t.Helper()
	if refusal, ok := errors.AsType[*Error](err); err != nil && (!ok || refusal.Reason == "") {
		t.Fatalf("no reason in %v", err)
	}
}

// FuzzOpen edits a token's Biscuit. No edit may change the file.
func FuzzOpen(f *testing.F) {
	request := Request{Name: "a.txt", Content: []byte("hello")}
	for _, request.Encrypt = range []bool{false, true} {
		text, _, err := Mint(sender, to, request)
		if err != nil {
			f.Fatal(err)
		}
		_, biscuit, _ := split(text)
		f.Add(text[:len(text)-len(biscuit)], must(base64.URLEncoding.AppendDecode(nil, biscuit)))
	}
	f.Fuzz(func(t *testing.T, account, biscuit []byte) {
		text := base64.URLEncoding.AppendEncode(bytes.Clone(account), biscuit)
		_, peekErr := Peek(bytes.Clone(text))
		checkIsRefusal(t, peekErr)
		token, content, err := Open(text, receiver, Expect{})
		checkIsRefusal(t, err)
		if err == nil && (peekErr != nil || token.Name != request.Name || token.Issuer != sender.Address() || !bytes.Equal(content, request.Content)) {
			t.Fatalf("opened %q as %+v; Peek says %v", content, token, peekErr)
		}
	})
}

// FuzzBlocks starts past the signatures: a sender chooses the first block, and
// any holder the next. A further block must never undo a refusal.
func FuzzBlocks(f *testing.F) {
	text, _, err := Mint(sender, to, Request{Name: "a.txt", Content: []byte("hello"), Expires: time.Unix(1<<33, 0)})
	if err != nil {
		f.Fatal(err)
	}
	_, biscuit, _ := split(text)
	minted := must(parseChain(biscuit)).links[0].block
	source := rand.NewChaCha8([32]byte{})
	random := rand.New(source)
	for range 16 {
		raw := must(build(source, []string{randomBlock(random), randomBlock(random)}).Serialize())
		links := must(parseChain(base64.URLEncoding.AppendEncode(nil, raw))).links
		f.Add(links[0].block, links[1].block)
		f.Add(minted, links[1].block)
	}
	f.Fuzz(func(t *testing.T, first, second []byte) {
		verdict := func(links ...signedBlock) (err error) {
			a := new(authority)
			if a.block, err = parseBlock(first, &a.symbols); err == nil {
				err = a.runChecks(&chain{links: links}, Expect{Now: time.Unix(1790000000, 0)})
			}
			checkIsRefusal(t, err)
			return err
		}
		_, err := parseAuthority(&chain{links: []signedBlock{{block: bytes.Clone(first)}}})
		checkIsRefusal(t, err)
		alone, both := verdict(signedBlock{block: first}), verdict(signedBlock{block: first}, signedBlock{block: second})
		if alone != nil && both == nil {
			t.Fatalf("the second block undid %v", alone)
		}
	})
}

func FuzzSafeName(f *testing.F) {
	for _, seed := range []string{"a.txt", `..\../x`, "nul .txt", "COM¹", "-rf", "a\u202e:b. ", strings.Repeat("é", 120) + ".txt"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, name string) {
		safe := SafeName(name)
		if safe == "" || len(safe) > maxSafeName+1 || !utf8.ValidString(safe) || isDevice(safe) ||
			strings.ContainsAny(safe, `/\:`) || strings.ContainsFunc(safe, unicode.IsControl) ||
			strings.TrimLeft(safe, ".-~ ") != safe || strings.TrimRight(safe, ". ") != safe {
			t.Fatalf("got %q", safe)
		}
	})
}
