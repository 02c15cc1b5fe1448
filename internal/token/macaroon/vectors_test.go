package macaroon

import (
	"encoding/hex"
	"encoding/json"
	"maps"
	"os"
	"slices"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/token/envelope"
)

type vectorParty struct {
	Seed   string
	X25519 string `json:"x25519_public"`
}

func (p vectorParty) key() identity.Key {
	return must(identity.KeyFromSeed(must(hex.DecodeString(p.Seed))))
}

func TestVectors(t *testing.T) {
	var vectors struct {
		Now              int64
		Sender, Receiver vectorParty
		Access, Secret   []struct {
			Caveats       map[string]string
			TTL           int64
			Secret, Token string
		}
	}
	if err := json.Unmarshal(must(os.ReadFile("../../../testdata/vectors/crypto.json")), &vectors); err != nil {
		t.Fatal(err)
	}
	if len(vectors.Access) == 0 || len(vectors.Secret) == 0 {
		t.Fatal("the file has no cases")
	}
	from, to, then := vectors.Sender.key(), vectors.Receiver.key(), time.Unix(vectors.Now, 0)

	for i, c := range vectors.Access {
		var terms Terms
		for _, key := range slices.Sorted(maps.Keys(c.Caveats)) {
			terms.Caveats = append(terms.Caveats, Caveat{key, c.Caveats[key]})
		}
		if c.TTL != 0 {
			terms.Expires = time.Unix(vectors.Now+c.TTL, 0)
		}
		for _, peer := range []envelope.Peer{envelope.AddressPeer(to.Address()), must(envelope.ParseX25519(vectors.Receiver.X25519))} {
			if got := must(MintAccess(from, peer, terms)); got != c.Token {
				t.Errorf("access %d: minted %s, want %s", i, got, c.Token)
			}
		}
		token, err := Verify(c.Token, to, Expect{Sender: from.Address(), Caveats: terms.Caveats, Now: then})
		if err != nil {
			t.Fatalf("access %d: %v", i, err)
		}
		if token.Type != Access || token.Sender.X25519 != vectors.Sender.X25519 ||
			!token.Expires.Equal(terms.Expires) || !slices.Equal(token.Caveats, terms.Caveats) {
			t.Errorf("access %d: read %+v", i, token)
		}
	}
	for i, c := range vectors.Secret {
		token, secret, err := Open(c.Token, to, Expect{Now: then})
		if err != nil {
			t.Fatalf("secret %d: %v", i, err)
		}
		if string(secret) != c.Secret || token.Sender.Address != from.Address() || token.Expires.Unix() != vectors.Now+c.TTL {
			t.Errorf("secret %d: read %q from %s until %s", i, secret, token.Sender, token.Expires)
		}
	}
}
