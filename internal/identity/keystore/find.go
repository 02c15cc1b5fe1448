package keystore

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/identity/keyfile"
)

// Home returns the directory that holds all of hvym's files: chosen, or the usual one if that is "". It may not exist yet.
func Home(chosen string) (string, error) {
	if chosen != "" {
		return filepath.Abs(chosen)
	}
	dir, err := os.UserConfigDir()
	if err != nil {
		return "", fmt.Errorf("there is no place for keys and settings: %w", err)
	}
	return filepath.Join(dir, "hvym"), nil
}

// Find reads the key file of that name in stored, or else the file at that path. stored may be nil.
func Find(stored *Store, nameOrPath string) (Entry, error) {
	if stored != nil && CheckName(nameOrPath) == nil {
		entry, err := stored.Open(nameOrPath)
		if info, statErr := os.Stat(nameOrPath); !errors.Is(err, ErrNoKey) || statErr != nil || info.IsDir() {
			return entry, err
		}
	}
	file, err := keyfile.ReadFile(nameOrPath)
	if err != nil && identity.ContainsSecret(nameOrPath) { // err repeats the path
		return Entry{}, errors.New("that is a secret key, not the name of a key or a file")
	}
	return Entry{File: file, Source: nameOrPath}, err
}
