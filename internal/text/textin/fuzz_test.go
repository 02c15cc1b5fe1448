package textin

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf8"
)

// FuzzPaste holds the streaming and in-place cleaners to the plain ones.
func FuzzPaste(f *testing.F) {
	for _, seed := range []string{"abc", "\ufeff“Authorization: Bearer a\\\r\n b\u200b”\r", "\xff\xfea\x00\r\x00\n\x00", "\x00a\xd8\x3c\xdf\x0d", "caf\xe9"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		text, err := Decode(data)
		if err != nil {
			if !errors.Is(err, ErrNotText) {
				t.Fatalf("an error of no kind: %v", err)
			}
			return
		}
		if !utf8.ValidString(text) || strings.ContainsAny(text, "\r\x00") {
			t.Fatalf("decoded as %q", text)
		}
		if streamed, err := io.ReadAll(NewReader(iotest.OneByteReader(bytes.NewReader(data)))); string(streamed) != text {
			t.Fatalf("byte by byte it is %q, not %q: %v", streamed, text, err)
		}
		token := Token(text)
		if inPlace := TokenInPlace([]byte(text)); string(inPlace) != token || strings.ContainsFunc(token, isBlank) {
			t.Fatalf("Token gives %q, and TokenInPlace %q", token, inPlace)
		}
	})
}
