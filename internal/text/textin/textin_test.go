package textin

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf16"
)

func encodeUTF16(order binary.AppendByteOrder, text string) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		data = order.AppendUint16(data, unit)
	}
	return string(data)
}

func savedForms(text string) map[string]string {
	crlf := strings.ReplaceAll(text, "\n", "\r\n")
	return map[string]string{
		"plain":        text,
		"CRLF":         crlf,
		"CR":           strings.ReplaceAll(text, "\n", "\r"),
		"BOM":          byteOrderMark + crlf,
		"UTF-16LE":     encodeUTF16(binary.LittleEndian, crlf),
		"UTF-16BE":     encodeUTF16(binary.BigEndian, crlf),
		"UTF-16LE BOM": encodeUTF16(binary.LittleEndian, byteOrderMark+crlf),
		"UTF-16BE BOM": encodeUTF16(binary.BigEndian, byteOrderMark+crlf),
	}
}

func TestSavedFormsReadAlike(t *testing.T) {
	for _, want := range []string{"", "a", "café 🌍\n\ntwo\n", "“quoted”\n"} {
		for name, saved := range savedForms(want) {
			if got, err := Decode([]byte(saved)); got != want || err != nil {
				t.Errorf("%s: got %q, %v; want %q", name, got, err, want)
			}
			got, err := io.ReadAll(NewReader(iotest.OneByteReader(strings.NewReader(saved))))
			if string(got) != want || err != nil {
				t.Errorf("%s, a byte at a time: got %q, %v; want %q", name, got, err, want)
			}
		}
	}
}

func TestReaderDoesNotWaitForMore(t *testing.T) {
	for name, saved := range savedForms("first\n") {
		r, w := io.Pipe()
		go func() { _, _ = io.WriteString(w, saved) }()
		if got, _ := bufio.NewReader(NewReader(r)).ReadString('\n'); got != "first\n" {
			t.Errorf("%s: got %q", name, got)
		}
		_ = r.Close()
	}
}

func TestRefusals(t *testing.T) {
	for saved, want := range map[string]error{
		"caf\xe9":                       ErrNotText,
		"\xff\xfea\x00b":                ErrNotText,
		"\xff\xfe\x00\x00a\x00\x00\x00": ErrNotText,
		"123456789":                     ErrTooLarge,
		"12345678":                      nil,
	} {
		if _, err := ReadAll(strings.NewReader(saved), 8); !errors.Is(err, want) {
			t.Errorf("%q: got %v, want %v", saved, err, want)
		}
	}
}

func TestToken(t *testing.T) {
	for _, pasted := range []string{
		"ab.cd.ef", " ab.cd.ef\r\n", `"ab.cd.ef"`, "“ab.cd.ef”", "`ab.cd.ef`", "\u200bab.cd\u00ad.ef\u00a0",
		"Bearer ab.cd.ef", "bearer\t'ab.cd.ef'", "Authorization: Bearer ab.cd.ef", "authorization:ab.cd.ef",
		`"Authorization": "Bearer ab.cd.ef"`, "'Authorization: Bearer\n  ab.c\r\n  d.ef'", "ab.c\\\nd.ef",
	} {
		if got := Token(pasted); got != "ab.cd.ef" {
			t.Errorf("Token(%q) = %q", pasted, got)
		}
	}
	if got := Token(" Bearers.cd.ef"); got != "Bearers.cd.ef" {
		t.Errorf("a token that only starts like the scheme became %q", got)
	}
	if got := Value(" ‘two words’\u200b\n"); got != "two words" {
		t.Errorf("Value gave %q", got)
	}
}
