package hvymfile

import (
	"bytes"
	"errors"
	"testing"
)

// FuzzToken reads data as a container, and also packs it into one.
func FuzzToken(f *testing.F) {
	f.Add(append(Header(Info{Name: "a.txt", Size: 5}), "token\n"...))
	f.Add([]byte("HVYMTOKN\x01\x00\x00\x00\x00\x00\x02\x00\x00\x00{}x"))
	f.Fuzz(func(t *testing.T, data []byte) {
		token, err := Token(data)
		if err != nil && !errors.Is(err, ErrMalformed) && !errors.Is(err, ErrTruncated) && !errors.Is(err, ErrNewer) {
			t.Fatalf("an error of no kind: %v", err)
		}
		if err == nil && !bytes.HasSuffix(bytes.TrimSpace(data[fixedSize:]), token) {
			t.Fatalf("%q is not the file's end", token)
		}
		header := Header(Info{Name: string(data[:min(len(data), 255)])})
		if token, err = Token(append(header, data...)); len(data) > 0 && (err != nil || !bytes.Equal(token, bytes.TrimSpace(data))) {
			t.Fatalf("read back as %q: %v", token, err)
		}
	})
}
