package hvym

import (
	"bytes"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/token/envelope"
)

// SessionKey returns the secret that key and peer both derive, as `hvym session derive` does. It is the same every time.
func SessionKey(key Key, peer Address) ([32]byte, error) {
	if key.isZero() {
		return [32]byte{}, ErrNoKey
	} else if peer == (Address{}) {
		return [32]byte{}, errNoPeer
	}
	return identity.Key(key).TunnelKey(identity.Address(peer))
}

// Encrypt returns message as text that only the keys from and to can read, in the hybrid scheme
// of `hvym encrypt`. A message holds at most 256 MiB.
func Encrypt(from Key, to Address, message []byte) ([]byte, error) {
	if from.isZero() {
		return nil, ErrNoKey
	} else if to == (Address{}) {
		return nil, errNoPeer
	}
	return envelope.SealHybrid(identity.Key(from), envelope.AddressPeer(identity.Address(to)), message)
}

// Decrypt returns the message in what [Encrypt] or `hvym encrypt` made, in either scheme.
// It returns nothing unless the whole message is authentic.
func Decrypt(to Key, from Address, ciphertext []byte) ([]byte, error) {
	if to.isZero() {
		return nil, ErrNoKey
	} else if from == (Address{}) {
		return nil, errNoPeer
	}
	message, err := envelope.Read(bytes.NewReader(ciphertext))
	if err != nil {
		return nil, err
	}
	return message.Open(identity.Key(to), envelope.AddressPeer(identity.Address(from)))
}
