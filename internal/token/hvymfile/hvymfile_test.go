package hvymfile

import (
	"bytes"
	"errors"
	"testing"
)

func TestToken(t *testing.T) {
	header := Header(Info{Name: `résumé "1"`})
	file := append(bytes.Clone(header), "token\r\n"...)
	if got, err := Token(file); err != nil || string(got) != "token" {
		t.Fatalf("got %q, %v", got, err)
	}
	for n := len(magic); n <= len(header); n++ {
		if _, err := Token(file[:n]); !errors.Is(err, ErrTruncated) {
			t.Errorf("cut at %d: %v", n, err)
		}
	}
	for at, want := range map[int]error{0: ErrMalformed, 8: ErrNewer, 10: ErrNewer, 12: ErrNewer, 17: ErrMalformed, 18: ErrMalformed} {
		changed := bytes.Clone(file)
		changed[at]++
		if _, err := Token(changed); !errors.Is(err, want) {
			t.Errorf("byte %d: got %v, want %v", at, err, want)
		}
	}
}
