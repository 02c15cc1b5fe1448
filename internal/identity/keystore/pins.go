package keystore

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/pelletier/go-toml/v2"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/text/textin"
	"heavymeta.art/hvym/internal/text/tomledit"
)

const (
	addressFileVersion = 1
	maxAddressFileSize = 64 << 10
)

var (
	// ErrPinChanged means that a relay is pinned to another address.
	ErrPinChanged = errors.New("the relay is pinned to another address")

	errNewerFile = errors.New("it was written by a newer hvym; upgrade hvym")
)

type pinFile struct {
	Version int    `toml:"version"`
	Relay   string `toml:"relay"`
	Address string `toml:"address"`
}

// pinPath hashes the relay's URL, so that no URL can choose a file name.
func (s *Store) pinPath(relay string) string {
	sum := sha256.Sum256([]byte(relay))
	return filepath.Join(s.dir, "relays", hex.EncodeToString(sum[:16])+fileExtension)
}

// Pin returns the address pinned for relay, a canonical URL such as
// "wss://host:443". A damaged pin is an error, never taken for a first visit.
func (s *Store) Pin(relay string) (address identity.Address, found bool, err error) {
	path := s.pinPath(relay)
	address, err = readAddressFile(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return address, false, nil
	case err != nil:
		return address, false, fmt.Errorf("cannot read the pin of %s in %s: %w", relay, path, err)
	}
	return address, true, nil
}

// readAddressFile reads a pin, or the record of a protected key's address.
func readAddressFile(path string) (none identity.Address, err error) {
	text, err := textin.ReadFile(path, maxAddressFileSize)
	if err != nil {
		return none, err
	}
	if err := tomledit.CheckLimits(text); err != nil {
		return none, err
	}
	var pin pinFile
	err = toml.Unmarshal([]byte(text), &pin)
	switch {
	case pin.Version > addressFileVersion:
		return none, errNewerFile
	case err != nil:
		return none, err
	}
	return identity.ParseTypedAddress(pin.Address)
}

// SetPin pins relay to address. The first pin is kept: another address gets
// [ErrPinChanged] until [Store.Forget] is called.
func (s *Store) SetPin(relay string, address identity.Address) error {
	data, err := toml.Marshal(pinFile{addressFileVersion, relay, address.String()})
	if err != nil {
		return err
	}
	if err := createPrivate(s.pinPath(relay), data); !errors.Is(err, fs.ErrExist) {
		return err
	}
	pinned, _, err := s.Pin(relay)
	if err == nil && pinned != address {
		return ErrPinChanged
	}
	return err
}

// Forget clears the pin of relay, even a damaged one, and reports whether there was one.
func (s *Store) Forget(relay string) (bool, error) {
	if _, _, err := s.Pin(relay); errors.Is(err, errNewerFile) {
		return false, err
	}
	err := os.Remove(s.pinPath(relay))
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	return err == nil, err
}
