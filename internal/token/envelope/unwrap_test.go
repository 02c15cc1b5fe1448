package envelope

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"testing"

	"heavymeta.art/hvym/internal/identity"
)

func TestAMessageIsFoundInOtherText(t *testing.T) {
	key := identity.GenerateKey()
	text, err := SealHybrid(key, AddressPeer(key.Address()), []byte("hello"))
	if err != nil {
		t.Fatal(err)
	}
	for _, form := range []string{"b'%s'\n", "MESSAGE=%s\n", `export M="%s";`, `{"ciphertext": "%s", "size": 5}`} {
		if m, err := Read(strings.NewReader(fmt.Sprintf(form, text))); err != nil || !bytes.Equal(m.Text(), text) {
			t.Errorf("%q: %v", form, err)
		}
	}
	if _, err := Read(strings.NewReader(fmt.Sprintf("b'%s'\nb'%[1]s'", text))); !errors.Is(err, ErrMalformed) {
		t.Errorf("two messages: %v", err)
	}
}
