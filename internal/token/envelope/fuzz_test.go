package envelope

import (
	"bytes"
	"encoding/base64"
	"reflect"
	"testing"
)

// FuzzRead holds the two parsers to each other, and lets no edit change what opens.
func FuzzRead(f *testing.F) {
	for _, scheme := range schemes {
		text, err := Seal(scheme, alice, bobPeer, []byte("hello"))
		if err != nil {
			f.Fatal(err)
		}
		f.Add(text)
		f.Add(base64.URLEncoding.AppendEncode(nil, text))
		f.Add([]byte("\ufeff'" + string(text[:50]) + "\r\n" + string(text[50:]) + "'"))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		m, err := Read(bytes.NewReader(text))
		if exact, exactErr := Parse(text); exactErr == nil && (err != nil || !bytes.Equal(exact.Text(), m.Text()) || !bytes.EqualFold(m.Text(), text)) {
			t.Fatalf("Parse reads %s, and Read does not: %v", exact.Text(), err)
		}
		if err != nil {
			return
		}
		if again, err := Parse(m.Text()); err != nil || !reflect.DeepEqual(again, m) {
			t.Fatalf("%s does not read back: %v", m.Text(), err)
		}
		if plain, err := m.Open(bob, alicePeer); err == nil && string(plain) != "hello" {
			t.Fatalf("opened as %q", plain)
		}
	})
}
