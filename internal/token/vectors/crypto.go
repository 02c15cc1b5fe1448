package vectors

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"time"

	"golang.org/x/crypto/nacl/secretbox"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/token/envelope"
)

// parties is what the top of a file says for all its encryption and token cases.
type parties struct {
	sender, receiver identity.Key
	now              time.Time
}

// readParties also checks each party's address and X25519 key.
func readParties(file []byte) (p parties, err error) {
	type top struct {
		Now      float64         `json:"now"`
		Sender   json.RawMessage `json:"sender"`
		Receiver json.RawMessage `json:"receiver"`
	}
	read := func(raw json.RawMessage, key *identity.Key) error {
		return runner(func(c keyCase) error { *key = c.Seed.key; return c.run() }, "seed", "address")(raw)
	}
	err = runner(func(t top) error {
		p.now = time.Unix(int64(t.Now), 0)
		if err := read(t.Sender, &p.sender); err != nil {
			return err
		}
		return read(t.Receiver, &p.receiver)
	}, "now", "sender", "receiver")(file)
	if err != nil {
		err = fmt.Errorf("the file needs a valid now, sender and receiver: %w", err)
	}
	return p, err
}

// between is like runner, for a case that needs the file's parties.
func between[Case any](file []byte, run func(Case, parties) error, required ...string) func(json.RawMessage) error {
	p, err := readParties(file)
	if err != nil {
		return func(json.RawMessage) error { return err }
	}
	return runner(func(c Case) error { return run(c, p) }, required...)
}

type envelopeCase struct {
	Plaintext  []byte `json:"plaintext_base64"`
	Ciphertext string `json:"ciphertext"`
}

func opensAs(scheme envelope.Scheme) func(envelopeCase, parties) error {
	return func(c envelopeCase, p parties) error {
		message, err := envelope.Parse([]byte(c.Ciphertext))
		if err != nil {
			return err
		}
		if message.Scheme() != scheme {
			return fmt.Errorf("the scheme is %s", message.Scheme())
		}
		got, err := message.Open(p.receiver, envelope.AddressPeer(p.sender.Address()))
		if err != nil {
			return err
		}
		return sameBytes("plaintext", got, c.Plaintext)
	}
}

// secretboxCase is a JSON value, sealed under the tunnel key behind its nonce.
type secretboxCase struct {
	JSON       any    `json:"json"`
	Ciphertext []byte `json:"ciphertext"`
}

func (c secretboxCase) run(p parties) error {
	const nonceSize = 24
	key, err := p.receiver.TunnelKey(p.sender.Address())
	if err != nil {
		return err
	}
	if len(c.Ciphertext) < nonceSize {
		return errors.New("the ciphertext is shorter than a nonce")
	}
	plain, ok := secretbox.Open(nil, c.Ciphertext[nonceSize:], (*[nonceSize]byte)(c.Ciphertext), &key)
	if !ok {
		return errors.New("it is not sealed under the tunnel key")
	}
	var got any
	if json.Unmarshal(plain, &got) != nil || !reflect.DeepEqual(got, c.JSON) {
		return fmt.Errorf("the JSON differs: got %.80q", plain)
	}
	return nil
}

// sameBytes does not show the values, which may be secret.
func sameBytes(what string, got, want []byte) error {
	if !bytes.Equal(got, want) {
		return fmt.Errorf("the %s differs", what)
	}
	return nil
}
