package envelope

import (
	"encoding/base64"
	"errors"
	"strings"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/text/textin"
)

// bareKeyLength is the number of characters in a padded base64url X25519 key.
const bareKeyLength = 44

// ErrNotPeer means that the text is neither form of a peer.
var ErrNotPeer = errors.New("neither a Stellar address (G..., 56 characters) nor an X25519 key (44 characters of base64url, ending in =)")

// A Peer is the other party: an address, or a bare X25519 key. Only an address
// can check a hybrid signature.
type Peer struct {
	address identity.Address
	bare    [32]byte
}

// AddressPeer returns the peer that has this address.
func AddressPeer(address identity.Address) Peer { return Peer{address: address} }

// X25519Peer returns a peer known only by its X25519 public key.
func X25519Peer(key [32]byte) Peer { return Peer{bare: key} }

// ParsePeer reads either form as people give it. Its errors never repeat s.
func ParsePeer(s string) (Peer, error) {
	s = textin.Value(s)
	if len(s) == bareKeyLength {
		return ParseX25519(s)
	}
	address, err := identity.ParseTypedAddress(s)
	if errors.Is(err, identity.ErrNotAddress) && (!strings.HasPrefix(s, "G") || len(s) < bareKeyLength) {
		err = ErrNotPeer
	}
	return AddressPeer(address), err
}

// ParseX25519 reads exactly the padded base64url form that tokens carry.
func ParseX25519(s string) (Peer, error) {
	key, err := base64.URLEncoding.Strict().DecodeString(s)
	if err != nil || len(s) != bareKeyLength || len(key) != 32 {
		return Peer{}, ErrNotPeer
	}
	return X25519Peer([32]byte(key)), nil
}

// Address returns the zero Address for a bare key.
func (p Peer) Address() identity.Address { return p.address }

// X25519 returns the key that encryption uses.
func (p Peer) X25519() ([32]byte, error) {
	if p.address.IsZero() {
		return p.bare, nil
	}
	return p.address.X25519()
}

// SharedSecret returns the secret that own and p both compute.
func (p Peer) SharedSecret(own identity.Key) ([32]byte, error) {
	public, err := p.X25519()
	if err != nil {
		return [32]byte{}, err
	}
	return own.SharedSecretX25519(public)
}

// String returns what ParsePeer reads.
func (p Peer) String() string {
	if p.address.IsZero() {
		return base64.URLEncoding.EncodeToString(p.bare[:])
	}
	return p.address.String()
}
