package datatoken

import (
	"bytes"
	"crypto/ed25519"
	"encoding/base64"
	"errors"
	"io"
	"slices"

	"github.com/biscuit-auth/biscuit-go/v2/pb"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"heavymeta.art/hvym/internal/identity"
)

// The outer layer of a Biscuit is read and written here, in place, because
// biscuit-go copies the file at each of its layers.

// Field numbers of Biscuit's schema.
const (
	fieldRootKeyID, fieldAuthority, fieldBlocks, fieldProof = 1, 2, 3, 4 // Biscuit
	fieldBlock, fieldNextKey, fieldSignature                = 1, 2, 3    // SignedBlock
	fieldSymbols                                            = 1          // Block
)

const maxFields = 4096

// A chain is a Biscuit's signed blocks, the authority block first.
type chain struct {
	links []signedBlock
	proof pb.Proof
}

type signedBlock struct{ block, nextKey, signature []byte }

// eachField visits a message's fields. A value is nil unless it is a string of bytes.
func eachField(message []byte, visit func(number protowire.Number, value, whole []byte) error) error {
	for count := 0; len(message) > 0; count++ {
		if count == maxFields {
			return reject(ReasonTooComplex, "the Biscuit has over %d fields in one place", maxFields)
		}
		number, kind, n := protowire.ConsumeField(message)
		if errors.Is(protowire.ParseError(n), io.ErrUnexpectedEOF) {
			return errTruncated()
		} else if n < 0 {
			return errDamaged()
		}
		var value []byte
		if kind == protowire.BytesType {
			value, _ = protowire.ConsumeBytes(message[protowire.SizeTag(number):])
		}
		if err := visit(number, value, message[:n]); err != nil {
			return err
		}
		message = message[n:]
	}
	return nil
}

// parseChain reads a Biscuit's text, which it overwrites.
func parseChain(text []byte) (*chain, error) {
	if len(text)%4 != 0 && !bytes.HasSuffix(text, []byte("=")) {
		text = append(text[:len(text)&^3], unpaddedEnd(text)...)
	}
	raw, err := decodeOver(base64.URLEncoding, text)
	if err != nil {
		return nil, errDamaged()
	}
	c := new(chain)
	err = eachField(raw, func(number protowire.Number, value, _ []byte) error {
		switch {
		case number == fieldRootKeyID:
			return nil
		case number == fieldAuthority && len(c.links) == 0, number == fieldBlocks && len(c.links) > 0:
			return c.addLink(value)
		case number == fieldProof && len(value) < 2*ed25519.SignatureSize && proto.Unmarshal(value, &c.proof) == nil:
			return nil
		}
		return errDamaged()
	})
	if err == nil && (len(c.links) == 0 || c.proof.GetContent() == nil) {
		err = errTruncated()
	}
	return c, err
}

// unpaddedEnd returns the last, short group of text, or nothing if no encoder
// ends that way, so that a cut token is reported as cut.
func unpaddedEnd(text []byte) []byte {
	end := text[len(text)&^3:]
	if _, err := base64.RawURLEncoding.Strict().AppendDecode(nil, end); err != nil {
		return nil
	}
	return end
}

func (c *chain) addLink(message []byte) error {
	if len(c.links) > MaxBlocks {
		return reject(ReasonTooComplex, "the Biscuit has over %d appended blocks", MaxBlocks)
	}
	var l signedBlock
	err := eachField(message, func(number protowire.Number, value, _ []byte) error {
		switch number {
		case fieldBlock:
			l.block = value
		case fieldNextKey:
			var key pb.PublicKey
			if len(value) > 2*ed25519.PublicKeySize || proto.Unmarshal(value, &key) != nil {
				return errDamaged()
			}
			if key.GetAlgorithm() != pb.PublicKey_Ed25519 || len(key.ProtoReflect().GetUnknown()) > 0 {
				return reject(ReasonUnsupported, "the Biscuit has a key that is not Ed25519")
			}
			l.nextKey = key.GetKey()
		case fieldSignature:
			if len(value) == ed25519.SignatureSize {
				l.signature = bytes.Clone(value)
			}
		default:
			return reject(ReasonUnsupported, "the Biscuit has a third-party block or a newer kind of signature")
		}
		return nil
	})
	switch {
	case err != nil:
		return err
	case l.block == nil || l.signature == nil || len(l.nextKey) != ed25519.PublicKeySize:
		return errDamaged()
	case len(c.links) > 0 && len(l.block) > MaxBlockSize:
		return reject(ReasonTooComplex, "an appended block is over %d bytes", MaxBlockSize)
	}
	c.links = append(c.links, l)
	return nil
}

// withMessage lends use what a signature covers: the block, the next key's
// algorithm (zero for Ed25519), that key, and extra. It borrows
// the bytes after the block, and puts them back.
func (l signedBlock) withMessage(extra []byte, use func(message []byte) bool) bool {
	trailer := slices.Concat(make([]byte, 4), l.nextKey, extra)
	after := l.block[len(l.block):min(cap(l.block), len(l.block)+len(trailer))]
	defer copy(after, bytes.Clone(after))
	return use(append(l.block, trailer...))
}

// signedBy reports whether the chain starts at root, is unbroken, and ends in
// the proof, without which a holder could drop the last block.
func (c *chain) signedBy(root identity.Address) bool {
	key := root.PublicKey()
	for _, l := range c.links {
		if !l.withMessage(nil, func(m []byte) bool { return ed25519.Verify(key, m, l.signature) }) {
			return false
		}
		key = l.nextKey
	}
	if seed := c.proof.GetNextSecret(); len(seed) == ed25519.SeedSize {
		return key.Equal(ed25519.NewKeyFromSeed(seed).Public())
	}
	last := c.links[len(c.links)-1]
	return last.withMessage(last.signature, func(m []byte) bool { return ed25519.Verify(key, m, c.proof.GetFinalSignature()) })
}

// appendBiscuit returns prefix followed by the text of a Biscuit with one
// block. Unless bulk is empty, its base64 becomes the block's first symbol.
func appendBiscuit(prefix string, root identity.Key, block, bulk []byte) []byte {
	next, nextSecret, _ := ed25519.GenerateKey(nil) // the system's source does not fail
	var symbolHead []byte
	symbolSize := base64.StdEncoding.EncodedLen(len(bulk))
	if symbolSize > 0 {
		symbolHead = fieldHead(fieldSymbols, symbolSize)
	}
	blockSize := len(symbolHead) + symbolSize + len(block)
	blockHead := fieldHead(fieldBlock, blockSize)
	const algorithmEd25519 = "\x08\x00"
	nextKey := field(fieldNextKey, append([]byte(algorithmEd25519), field(2, next)...))
	linkSize := len(blockHead) + blockSize + len(nextKey) + len(field(fieldSignature, make([]byte, ed25519.SignatureSize)))
	head := append(fieldHead(fieldAuthority, linkSize), blockHead...)
	proof := field(fieldProof, field(1, nextSecret.Seed()))
	rawSize := len(head) - len(blockHead) + linkSize + len(proof)

	out := make([]byte, len(prefix)+base64.URLEncoding.EncodedLen(rawSize), len(prefix)+base64.URLEncoding.EncodedLen(rawSize)+1)
	copy(out, prefix)
	raw := out[len(out)-rawSize:][:0]
	raw = append(raw, head...)
	raw = append(base64.StdEncoding.AppendEncode(append(raw, symbolHead...), bulk), block...)
	var signature []byte
	signedBlock{block: raw[len(head):], nextKey: next}.withMessage(nil, func(m []byte) bool {
		signature = root.Sign(m)
		return true
	})
	copy(raw[len(raw):cap(raw)], slices.Concat(nextKey, field(fieldSignature, signature), proof))
	encodeTail(base64.URLEncoding, out[len(prefix):], rawSize)
	return out
}

func fieldHead(number protowire.Number, size int) []byte {
	return protowire.AppendVarint(protowire.AppendTag(nil, number, protowire.BytesType), uint64(size)) //nolint:gosec // a length
}

func field(number protowire.Number, value []byte) []byte {
	return append(fieldHead(number, len(value)), value...)
}
