package keystore

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/identity/keyfile"
	"heavymeta.art/hvym/internal/store/atomicfile"
)

// A Passphrase supplies a passphrase, and is called only when one is needed. It returns "" if there is none.
type Passphrase func() (string, error)

// An Entry is a key file that has been read, and whose key may still be locked.
type Entry struct {
	File   keyfile.File
	Source string // for messages: the file's path, or else what held the key
	store  *Store // nil unless the key is a stored one
}

// Address returns the key's address without a passphrase. For a protected key
// whose address is not on record, it returns [keyfile.ErrPassphraseNeeded].
func (e Entry) Address() (identity.Address, error) {
	if e.store != nil && e.File.IsProtected() {
		if address, err := e.store.recordedAddress(e.File); err == nil {
			return address, nil
		}
	}
	key, err := e.File.Key(nil)
	return key.Address(), e.named(err)
}

// Key returns the key, which it unlocks if need be.
func (e Entry) Key(passphrase Passphrase) (identity.Key, error) {
	_, key, err := e.unlock(passphrase)
	return key, err
}

// unlock returns the unencrypted file and its key, after checking the address that is on record for it.
func (e Entry) unlock(passphrase Passphrase) (plain keyfile.File, key identity.Key, err error) {
	if plain, err = e.File.Unlock(passphrase); err == nil {
		key, err = plain.Key(nil)
	}
	if err != nil || e.store == nil || !e.File.IsProtected() {
		return plain, key, e.named(err)
	}
	// The two repairs may fail, because a key on a read-only disk must still open.
	_ = e.removeLeftovers(key.Address())
	switch recorded, err := e.store.recordedAddress(e.File); {
	case err != nil:
		_ = e.store.recordAddress(e.File, key.Address())
	case recorded != key.Address():
		return keyfile.File{}, identity.Key{}, e.named(fmt.Errorf(
			"the key's address is %s, but %s was shown for it; someone has changed %s, so delete that file and check where you gave the address out",
			key.Address(), recorded, e.store.addressPath(e.File)))
	}
	return plain, key, nil
}

// Protect encrypts a stored key's file with the next passphrase. If the file is protected already, current opens it.
func (e Entry) Protect(current, next Passphrase) (identity.Address, error) {
	plain, key, err := e.unlock(current)
	if err != nil {
		return identity.Address{}, err
	}
	passphrase, err := next()
	if err != nil {
		return identity.Address{}, err
	}
	protected, err := e.store.protect(plain, key.Address(), passphrase)
	if err != nil {
		return identity.Address{}, err
	}
	if err := e.removeLeftovers(key.Address()); err != nil {
		return identity.Address{}, fmt.Errorf("cannot remove an unencrypted copy of the key: %w", err)
	}
	return key.Address(), e.replace(protected)
}

// Unprotect restores a stored key's file to what it was before [Entry.Protect].
func (e Entry) Unprotect(current Passphrase) (identity.Address, error) {
	plain, key, err := e.unlock(current)
	if err != nil {
		return identity.Address{}, err
	}
	return key.Address(), e.replace(plain)
}

// replace swaps the file in one step, so that a crash leaves either the old file or the new one.
func (e Entry) replace(next keyfile.File) error {
	// A prompt can wait for long, and the name may belong to another key by now.
	if now, err := keyfile.ReadFile(e.Source); err != nil || !bytes.Equal(now.Bytes(), e.File.Bytes()) {
		return fmt.Errorf("%s changed while this command ran, and is left as it is; try again", e.Source)
	}
	if err := atomicfile.Replace(e.Source, next.Bytes(), 0o600); err != nil {
		return fmt.Errorf("cannot store the key: %w", err)
	}
	e.store.forgetAddress(e.File)
	return nil
}

// removeLeftovers deletes the unencrypted temporary copies of a key that a write left behind when it crashed.
func (e Entry) removeLeftovers(address identity.Address) error {
	path, err := filepath.EvalSymlinks(e.Source)
	if err != nil {
		return err
	}
	neighbours, err := os.ReadDir(filepath.Dir(path))
	for _, neighbour := range neighbours {
		other := filepath.Join(filepath.Dir(path), neighbour.Name())
		if !strings.HasPrefix(neighbour.Name(), ".tmp-") || !neighbour.Type().IsRegular() || other == path {
			continue
		}
		temp, _ := keyfile.ReadFile(other) // one that cannot be read is empty, and stays
		if key, keyErr := temp.Key(nil); keyErr == nil && key.Address() == address {
			err = errors.Join(err, os.Remove(other))
		}
	}
	return err
}

func (e Entry) named(err error) error {
	if err == nil || e.Source == "" {
		return err
	}
	return fmt.Errorf("%s: %w", e.Source, err)
}
