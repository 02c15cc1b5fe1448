package keystore

import (
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/identity/keyfile"
	"heavymeta.art/hvym/internal/store/atomicfile"
)

// addressPath returns the file that records a protected key's address, for which
// age's format has no room. It is named after the encrypted content and not
// after the key, so no crash, race or rename can pair it with another key.
func (s *Store) addressPath(protected keyfile.File) string {
	digest := protected.Digest()
	return filepath.Join(s.dir, "addresses", hex.EncodeToString(digest[:16])+fileExtension)
}

func (s *Store) recordedAddress(protected keyfile.File) (identity.Address, error) {
	return readAddressFile(s.addressPath(protected))
}

func (s *Store) recordAddress(protected keyfile.File, address identity.Address) error {
	path := s.addressPath(protected)
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	return atomicfile.Replace(path, fmt.Appendf(nil, "version = %d\naddress = %q\n", addressFileVersion, address), 0o600)
}

// forgetAddress ignores a failure, since a record without its key does no harm.
func (s *Store) forgetAddress(file keyfile.File) {
	if file.IsProtected() {
		_ = os.Remove(s.addressPath(file))
	}
}

// protect encrypts a key file and records its address. The caller stores the result.
func (s *Store) protect(plain keyfile.File, address identity.Address, passphrase string) (keyfile.File, error) {
	protected, err := plain.Protect(passphrase)
	if err == nil {
		err = s.recordAddress(protected, address)
	}
	if err != nil {
		return protected, fmt.Errorf("cannot store the key: %w", err)
	}
	return protected, nil
}
