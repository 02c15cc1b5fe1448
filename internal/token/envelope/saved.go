package envelope

import (
	"bufio"
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"io"

	"golang.org/x/crypto/nacl/box"

	"heavymeta.art/hvym/internal/text/textin"
)

// MaxSavedSize has room for the longest text encoded twice, wrapped, and in UTF-16.
const MaxSavedSize = 3 << 29

// Read is Parse for a message as people save it: wrapped, quoted, in UTF-16,
// inside JSON, an assignment or a Python literal,
// or encoded once more as WriteBase64 does. It never holds the whole text.
func Read(saved io.Reader) (*Message, error) {
	limited := &io.LimitedReader{R: saved, N: MaxSavedSize + 1}
	m, err := readText(textin.NewTokenReader(unwrap(textin.NewReader(limited))))
	if limited.N == 0 {
		return nil, ErrTooLarge
	}
	return m, err
}

func readText(source io.Reader) (*Message, error) {
	const bufferSize = 64 << 10
	text := bufio.NewReaderSize(source, bufferSize)
	head, err := text.Peek(maxHeader)
	switch {
	case err != nil && !errors.Is(err, io.EOF):
		return nil, err
	case len(head) == 0:
		return nil, fmt.Errorf("%w: it is empty", ErrMalformed)
	case bytes.IndexByte(head, separator) < 0:
		text = bufio.NewReaderSize(base64.NewDecoder(base64.URLEncoding, text), bufferSize)
		head, _ = text.Peek(maxHeader) // the decoder repeats its error below
	}
	m, length, err := parseHeader(head)
	if err != nil {
		return nil, err
	}
	_, _ = text.Discard(length) // they were peeked
	m.ciphertext, err = io.ReadAll(io.LimitReader(hex.NewDecoder(text), MaxSize+box.Overhead+1))
	if err := m.checkCiphertext(err); err != nil {
		return nil, err
	}
	return m, nil
}

// WriteBase64 writes the text in base64url once more, as hvym-stellar's
// encrypt_to_file does and its decrypt_from_file expects.
func (m *Message) WriteBase64(w io.Writer) error {
	encoder := base64.NewEncoder(base64.URLEncoding, w)
	if err := m.WriteText(encoder); err != nil {
		return err
	}
	return encoder.Close()
}
