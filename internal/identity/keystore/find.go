package keystore

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/identity/keyfile"
)

// Home returns the directory that holds all of hvym's files. It may not exist yet.
func Home(getenv func(string) string) (string, error) {
	if dir := getenv("HVYM_HOME"); dir != "" {
		return filepath.Abs(dir)
	}
	dir, err := os.UserConfigDir()
	if err != nil {
		return "", fmt.Errorf("there is no place for keys and settings: %w", err)
	}
	return filepath.Join(dir, "hvym"), nil
}

// Find returns the key of that name in stored, or else the one in the file at that path.
// It also returns the file that it read. stored may be nil.
func Find(stored *Store, nameOrPath string) (key identity.Key, path string, err error) {
	if stored != nil && CheckName(nameOrPath) == nil {
		key, err := stored.Load(nameOrPath)
		if info, statErr := os.Stat(nameOrPath); !errors.Is(err, ErrNoKey) || statErr != nil || info.IsDir() {
			return key, stored.Path(nameOrPath), err
		}
	}
	if identity.ContainsSecret(nameOrPath) { // the error of opening it would repeat it
		return key, "", errors.New("that is a secret key, not the name of a key or a file")
	}
	key, err = keyfile.Read(nameOrPath, nil)
	return key, nameOrPath, err
}
