// Package keyfile reads a key in any form that people keep one, and writes hvym's
// own key file, with or without a passphrase. Start at [File].
//
// parse.go tells the forms apart, and age.go handles the passphrase.
// No error from this package repeats a secret from its input.
package keyfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/text/textin"
)

// MaxSize is the most that a key file may hold, in bytes.
const MaxSize = 64 << 10

// ErrUnusable matches each error which says that the content holds no usable key.
var ErrUnusable = errors.New("no usable key")

// unusable makes an error match ErrUnusable, and keeps its text.
type unusable struct{ error }

func (e unusable) Unwrap() []error { return []error{e.error, ErrUnusable} }

// A File is the content of a key file. A protected one needs [File.Unlock] before it gives its key.
type File struct {
	data       []byte // as saved
	text       string // data as UTF-8, unless data is a binary age file
	ciphertext []byte // the age file without its armor, or nil if the key is not protected
}

// New returns hvym's own key file for key.
func New(key identity.Key) File {
	text := fmt.Sprintf("# The secret key of %s. Keep it private.\nversion = %d\nsecret_key = %q\n", key.Address(), version, key.Secret())
	return File{data: []byte(text), text: text}
}

// ReadFile reads the key file at path. Its errors name the path.
func ReadFile(path string) (File, error) {
	source, err := os.Open(path)
	if err != nil {
		return File{}, fmt.Errorf("cannot read the key: %w", err)
	}
	defer func() { _ = source.Close() }()
	file, err := Read(source)
	if err != nil {
		return file, fmt.Errorf("%s: %w", path, err)
	}
	return file, nil
}

// Read reads a key file of up to [MaxSize] bytes.
func Read(r io.Reader) (file File, err error) {
	switch file.data, err = io.ReadAll(io.LimitReader(r, MaxSize+1)); {
	case err != nil:
		return File{}, err
	case len(file.data) > MaxSize:
		return File{}, fmt.Errorf("%w for a key: the limit is %d KiB", textin.ErrTooLarge, MaxSize>>10)
	case bytes.HasPrefix(file.data, []byte(ageIntro)):
		file.ciphertext = file.data
		return file, nil
	}
	file.text, err = textin.Decode(file.data)
	if errors.Is(err, textin.ErrNotText) && isDER(file.data) {
		return File{}, unusable{errors.New("this is a key or certificate in binary DER; convert a key to PEM with `openssl pkey -inform DER`")}
	}
	if err == nil {
		file.ciphertext, err = findArmoredAge(withoutComments(file.text))
	}
	return file, err
}

// Bytes returns the file as it is saved.
func (f File) Bytes() []byte { return f.data }

// Key returns the file's key, or [ErrPassphraseNeeded]. index chooses an account
// of a recovery phrase; nil means the file's hd_path, or else 0.
func (f File) Key(index *uint32) (identity.Key, error) {
	if f.IsProtected() {
		return identity.Key{}, ErrPassphraseNeeded
	}
	key, err := parse(f.text, index)
	if err != nil {
		return key, unusable{err}
	}
	return key, nil
}
