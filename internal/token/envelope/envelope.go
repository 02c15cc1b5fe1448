// Package envelope encrypts a message from one key to another, in the two
// schemes of hvym-stellar.
//
// Start with SealHybrid and Open. format.go has the text form, saved.go the
// forms that it takes in files, and peer.go the two ways to name the other party.
package envelope

import (
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"slices"

	"golang.org/x/crypto/nacl/box"

	"heavymeta.art/hvym/internal/identity"
)

// MaxSize is the largest message, in bytes. One tag covers a whole message, so
// all of it is held in memory.
const MaxSize = 256 << 20

var (
	// ErrTooLarge means that the message is over MaxSize.
	ErrTooLarge = errors.New("the message is too large: the limit is 256 MiB")
	// ErrMalformed means that the text has the shape of neither scheme.
	ErrMalformed = errors.New("not an encrypted message")
	// ErrCut means that the text ends where no message can.
	ErrCut = errors.New("the encrypted message is cut short, or has lost a character")
	// ErrSignature means that a hybrid signature is not the given sender's.
	ErrSignature = errors.New("the signature is not this sender's: someone else sent the message, or its start was changed")
	// ErrWrongKey means that the tag does not match, which has causes that
	// nobody can tell apart.
	ErrWrongKey = errors.New("cannot decrypt: the message is between other keys, or it was changed or cut short")
)

// A Scheme is a way to encrypt.
type Scheme string

const (
	// Hybrid derives a key for each message, and signs the salt and nonce.
	Hybrid Scheme = "hybrid"
	// Asymmetric is a plain NaCl box.
	Asymmetric Scheme = "asymmetric"
)

// SealHybrid returns the text salt|nonce|signature|ciphertext.
func SealHybrid(sender identity.Key, to Peer, plain []byte) ([]byte, error) {
	return Seal(Hybrid, sender, to, plain)
}

// Seal is SealHybrid for either scheme. An asymmetric text has no signature.
func Seal(scheme Scheme, sender identity.Key, to Peer, plain []byte) ([]byte, error) {
	message, err := New(scheme, sender, to, plain)
	if err != nil {
		return nil, err
	}
	return message.Text(), nil
}

// Open returns the content of a text in either scheme, or nothing unless all of
// it is authentic. It checks a hybrid signature if from is an address.
func Open(receiver identity.Key, from Peer, text []byte) ([]byte, error) {
	message, err := Parse(text)
	if err != nil {
		return nil, err
	}
	return message.Open(receiver, from)
}

// A Message is encrypted content, decoded from its text or not yet encoded.
type Message struct {
	salt       [32]byte
	nonce      [24]byte
	signature  []byte // nil in the asymmetric scheme
	ciphertext []byte
}

// New encrypts plain under a fresh salt and nonce.
func New(scheme Scheme, sender identity.Key, to Peer, plain []byte) (*Message, error) {
	if len(plain) > MaxSize {
		return nil, ErrTooLarge
	}
	m := new(Message)
	_, _ = rand.Read(m.salt[:]) // documented never to fail
	_, _ = rand.Read(m.nonce[:])
	if scheme != Asymmetric {
		m.signature = sender.Sign(m.signed())
	}
	key, err := m.boxKey(sender, to)
	if err != nil {
		return nil, err
	}
	m.ciphertext = box.SealAfterPrecomputation(nil, plain, &m.nonce, key)
	return m, nil
}

// Scheme returns the scheme that m was sealed with.
func (m *Message) Scheme() Scheme {
	if m.signature == nil {
		return Asymmetric
	}
	return Hybrid
}

// ChecksSignature reports whether Open checks a signature for this sender.
func (m *Message) ChecksSignature(from Peer) bool {
	return m.Scheme() == Hybrid && !from.address.IsZero()
}

// Open is the function Open for a parsed message.
func (m *Message) Open(receiver identity.Key, from Peer) ([]byte, error) {
	if m.ChecksSignature(from) && !from.address.Verify(m.signed(), m.signature) {
		return nil, ErrSignature
	}
	key, err := m.boxKey(receiver, from)
	if err != nil {
		return nil, err
	}
	plain, ok := box.OpenAfterPrecomputation([]byte{}, m.ciphertext, &m.nonce, key)
	if !ok {
		return nil, ErrWrongKey
	}
	return plain, nil
}

func (m *Message) signed() []byte { return slices.Concat(m.salt[:], m.nonce[:]) }

// boxKey returns the key of the box. The hybrid scheme takes two hashes as the
// private and the public key of a further key agreement.
func (m *Message) boxKey(own identity.Key, peer Peer) (*[32]byte, error) {
	key, err := peer.SharedSecret(own)
	if err != nil {
		return nil, err
	}
	if m.Scheme() == Hybrid {
		base := sha256.Sum256(slices.Concat(m.salt[:], key[:]))
		private := sha256.Sum256(slices.Concat(base[:], m.signature[:32]))
		public := sha256.Sum256(slices.Concat(base[:], m.signature[32:]))
		box.Precompute(&key, &public, &private)
	}
	return &key, nil
}
