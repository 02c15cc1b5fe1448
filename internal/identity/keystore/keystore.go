// Package keystore keeps named keys and pinned relay addresses on disk. Start at [New].
//
// Each key and each pin is a file of its own that is created whole and never
// changed, so any number of processes can share a store without a lock.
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

// Path returns the file of the key with a valid name.
func (s *Store) Path(name string) string {
	return filepath.Join(s.dir, "keys", name+fileExtension)
}

// Load returns a stored key, or [ErrNoKey].
func (s *Store) Load(name string) (identity.Key, error) {
	if err := CheckName(name); err != nil {
		return identity.Key{}, err
	}
	key, err := keyfile.Read(s.Path(name), nil)
	if errors.Is(err, fs.ErrNotExist) {
		return key, fmt.Errorf("%w named %q", ErrNoKey, name)
	}
	return key, err
}

// Add stores key under a new name, or returns [ErrKeyExists].
func (s *Store) Add(name string, key identity.Key) error {
	if err := CheckName(name); err != nil {
		return err
	}
	err := createPrivate(s.Path(name), keyfile.Format(key))
	switch {
	case errors.Is(err, fs.ErrExist):
		return fmt.Errorf("%w named %q", ErrKeyExists, name)
	case err != nil:
		return fmt.Errorf("cannot store the key: %w", err)
	}
	return nil
}

// LoadOrCreate returns a stored key, and makes it if there is none. Callers
// that race all get the same key, and one of them is told that it created it.
func (s *Store) LoadOrCreate(name string) (key identity.Key, created bool, err error) {
	if key, err = s.Load(name); !errors.Is(err, ErrNoKey) {
		return key, false, err
	}
	key = identity.GenerateKey()
	if err = s.Add(name, key); errors.Is(err, ErrKeyExists) {
		key, err = s.Load(name)
		return key, false, err
	}
	return key, err == nil, err
}

// Remove deletes a stored key, or returns [ErrNoKey].
func (s *Store) Remove(name string) error {
	if err := CheckName(name); err != nil {
		return err
	}
	err := os.Remove(s.Path(name))
	if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%w named %q", ErrNoKey, name)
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
