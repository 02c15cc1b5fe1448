package invite

import (
	"bytes"
	"encoding/hex"
	"testing"

	"heavymeta.art/hvym/internal/identity"
)

func TestPublishedValues(t *testing.T) {
	got := hex.EncodeToString(must(NewSigner(root)).Key.Address().PublicKey())
	if got != "88dab1f5234b242f50d6bb58e53a4a5b9f891b53693e384bae796ea1c2833ca9" {
		t.Errorf("the derived key is %s", got)
	}
	const did = "did:key:z6MkiTBz1ymuepAQ4HEHYSF1H8quG5GLVVQR3djdX3mDooWp"
	if zero := key(0).Address(); DID(zero) != did || must(parseDID(did)) != zero {
		t.Errorf("the did:key of the zero seed is %s", DID(zero))
	}
	for _, bad := range []string{"", didPrefix, did + "0", did[:30], did[len(didPrefix):]} {
		if _, err := parseDID(bad); err == nil {
			t.Errorf("%q was read", bad)
		}
	}
}
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func key(fill byte) identity.Key { return must(identity.KeyFromSeed(bytes.Repeat([]byte{fill}, 32))) }

var root = key(0xab)
