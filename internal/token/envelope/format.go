package envelope

import (
	"bytes"
	"crypto/ed25519"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"io"

	"golang.org/x/crypto/nacl/box"
)

const separator = '|'

// maxHeader is the length of a hybrid text before its ciphertext.
const maxHeader = 44 + 1 + 32 + 1 + 88 + 1

// MaxTextSize is the length of the longest text.
const MaxTextSize = maxHeader + 2*(MaxSize+box.Overhead)

// Text returns the text form: padded base64url fields, then hex.
func (m *Message) Text() []byte {
	return hex.AppendEncode(m.appendHeader(make([]byte, 0, m.TextSize())), m.ciphertext)
}

// TextSize returns the length of the text form.
func (m *Message) TextSize() int { return len(m.appendHeader(nil)) + hex.EncodedLen(len(m.ciphertext)) }

// WriteText writes what Text returns, without holding it.
func (m *Message) WriteText(w io.Writer) error {
	if _, err := w.Write(m.appendHeader(nil)); err != nil {
		return err
	}
	_, err := hex.NewEncoder(w).Write(m.ciphertext)
	return err
}

func (m *Message) appendHeader(text []byte) []byte {
	for _, field := range [][]byte{m.salt[:], m.nonce[:], m.signature} {
		if field != nil {
			text = append(base64.URLEncoding.AppendEncode(text, field), separator)
		}
	}
	return text
}

// Parse reads exactly the text form, and tells the scheme from it.
func Parse(text []byte) (*Message, error) {
	if len(text) > MaxTextSize {
		return nil, ErrTooLarge
	}
	m, length, err := parseHeader(text)
	if err != nil {
		return nil, err
	}
	m.ciphertext, err = hex.AppendDecode(nil, text[length:])
	if err := m.checkCiphertext(err); err != nil {
		return nil, err
	}
	return m, nil
}

// parseHeader reads the fields before the ciphertext, and returns their length.
func parseHeader(text []byte) (*Message, int, error) {
	fields := bytes.SplitN(text[:min(len(text), maxHeader)], []byte{separator}, 4)
	m := new(Message)
	if len(fields) == 1 || !decodeField(m.salt[:], fields[0]) {
		return nil, 0, fmt.Errorf("%w: it does not start with a salt of 44 characters and a |", ErrMalformed)
	}
	if len(fields) == 2 && len(text) < maxHeader {
		return nil, 0, ErrCut
	}
	if !decodeField(m.nonce[:], fields[1]) {
		return nil, 0, fmt.Errorf("%w: its nonce is damaged", ErrMalformed)
	}
	length := len(fields[0]) + len(fields[1]) + 2
	if len(fields) == 4 {
		m.signature = make([]byte, ed25519.SignatureSize)
		if !decodeField(m.signature, fields[2]) {
			return nil, 0, fmt.Errorf("%w: its signature is damaged", ErrMalformed)
		}
		length += len(fields[2]) + 1
	}
	return m, length, nil
}

func decodeField(into, field []byte) bool {
	decoded, err := base64.URLEncoding.Strict().AppendDecode(nil, field)
	copy(into, decoded)
	return err == nil && len(decoded) == len(into) && len(field) == base64.URLEncoding.EncodedLen(len(into))
}

// checkCiphertext validates the ciphertext, given the error from decoding it.
func (m *Message) checkCiphertext(err error) error {
	var notHex hex.InvalidByteError
	var notBase64 base64.CorruptInputError
	switch {
	case errors.As(err, &notHex), errors.As(err, &notBase64):
		return fmt.Errorf("%w: its ciphertext is damaged, or other text follows it", ErrMalformed)
	case errors.Is(err, hex.ErrLength), errors.Is(err, io.ErrUnexpectedEOF):
		return ErrCut
	case err != nil:
		return err
	case len(m.ciphertext) < box.Overhead:
		return ErrCut
	case len(m.ciphertext) > MaxSize+box.Overhead:
		return ErrTooLarge
	}
	return nil
}
