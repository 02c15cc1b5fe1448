// Package keystore keeps named keys and pinned relay addresses on disk. Start at [New].
//
// Each key and each pin is a file of its own that is created or replaced in one
// step, so any number of processes can share a store without a lock.
//
// A key with a passphrase keeps its file name. A release that knows no passphrases
// then refuses the file, and does not take the key for missing and make a new one.
package keystore

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/identity/keyfile"
	"heavymeta.art/hvym/internal/store/atomicfile"
)

const (
	fileExtension = ".toml"
	maxNameLength = 40 // too short for a secret or a seed given by mistake
)

var (
	// ErrNoKey means that no key has the name.
	ErrNoKey = errors.New("there is no stored key")
	// ErrKeyExists means that the name is taken.
	ErrKeyExists = errors.New("there is already a key")
)

// Store is a directory of keys and pins. It is safe for concurrent use.
type Store struct{ dir string }

// New returns the store in dir, which is made when something is first stored.
func New(dir string) *Store { return &Store{dir} }

// CheckName returns an error unless name can name a key.
func CheckName(name string) error {
	const alphanumeric = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789"
	valid := name != "" && len(name) <= maxNameLength &&
		strings.Contains(alphanumeric, name[:1]) && strings.Trim(name, alphanumeric+"-_.") == "" &&
		filepath.IsLocal(name) // not NUL or CON on Windows
	if !valid {
		return fmt.Errorf("a key's name has 1 to %d letters, digits, dots, hyphens and underscores, and starts with a letter or digit", maxNameLength)
	}
	return nil
}

// Path returns the file of a key. name must have passed [CheckName].
func (s *Store) Path(name string) string {
	return filepath.Join(s.dir, "keys", name+fileExtension)
}

// Open reads the file of a stored key, or returns [ErrNoKey].
func (s *Store) Open(name string) (Entry, error) {
	if err := CheckName(name); err != nil {
		return Entry{}, err
	}
	file, err := keyfile.ReadFile(s.Path(name))
	if errors.Is(err, fs.ErrNotExist) {
		err = fmt.Errorf("%w named %q", ErrNoKey, name)
	}
	return Entry{File: file, Source: s.Path(name), store: s}, err
}

// Add stores key under a new name, or returns [ErrKeyExists].
func (s *Store) Add(name string, key identity.Key) error { return s.AddProtected(name, key, nil) }

// AddProtected is Add, and encrypts the key before it reaches the disk, unless passphrase is nil.
func (s *Store) AddProtected(name string, key identity.Key, passphrase Passphrase) error {
	if err := CheckName(name); err != nil {
		return err
	}
	exists := fmt.Errorf("%w named %q", ErrKeyExists, name)
	file := keyfile.New(key)
	if passphrase != nil {
		if _, err := os.Lstat(s.Path(name)); err == nil { // before anyone types a passphrase in vain
			return exists
		}
		text, err := passphrase()
		if err != nil {
			return err
		}
		if file, err = s.protect(file, key.Address(), text); err != nil {
			return err
		}
	}
	err := createPrivate(s.Path(name), file.Bytes())
	if err == nil {
		return nil
	}
	s.forgetAddress(file)
	if errors.Is(err, fs.ErrExist) {
		return exists
	}
	return fmt.Errorf("cannot store the key: %w", err)
}

// OpenOrCreate is Open, but first makes the key if there is none, as [Store.AddProtected] does.
// Callers that race all get the same key, and one of them is told that it created it.
func (s *Store) OpenOrCreate(name string, passphrase Passphrase) (entry Entry, created bool, err error) {
	if entry, err = s.Open(name); !errors.Is(err, ErrNoKey) {
		return entry, false, err
	}
	err = s.AddProtected(name, identity.GenerateKey(), passphrase)
	if created = err == nil; created || errors.Is(err, ErrKeyExists) {
		entry, err = s.Open(name)
	}
	return entry, created, err
}

// Remove deletes a stored key and any unencrypted copy that a crash left, or returns [ErrNoKey].
func (s *Store) Remove(name string) error {
	if err := CheckName(name); err != nil {
		return err
	}
	entry, _ := s.Open(name) // a file that cannot be read is deleted too
	if address, err := entry.Address(); err == nil {
		if err := entry.removeLeftovers(address); err != nil {
			return fmt.Errorf("cannot remove an unencrypted copy of the key: %w", err)
		}
	}
	err := os.Remove(s.Path(name))
	if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%w named %q", ErrNoKey, name)
	} else if err == nil {
		s.forgetAddress(entry.File)
	}
	return err
}

// Names lists the stored keys in order.
func (s *Store) Names() ([]string, error) {
	entries, err := os.ReadDir(filepath.Join(s.dir, "keys"))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	var names []string
	for _, entry := range entries {
		if name, ok := strings.CutSuffix(entry.Name(), fileExtension); ok && CheckName(name) == nil {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names, nil
}

func createPrivate(path string, data []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	return atomicfile.Create(path, data, 0o600)
}
