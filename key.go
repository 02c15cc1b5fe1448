package hvym

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/identity/keyfile"
	"heavymeta.art/hvym/internal/identity/keystore"
	"heavymeta.art/hvym/internal/text/userpath"
)

// A Key is a Stellar secret key. It is safe to copy and to share between goroutines.
// It prints as its address and refuses to be marshalled, so it does not reach a log by accident.
type Key identity.Key

// GenerateKey returns a new random key. A tunnel's URL follows from its key, so keep [Key.Secret] to keep the URL.
func GenerateKey() Key { return Key(identity.GenerateKey()) }

// ErrPassphrase means that a key is protected, and that HVYM_PASSPHRASE is unset or does not open it.
var ErrPassphrase = errors.New("set HVYM_PASSPHRASE to the key's passphrase")

// ParseKey reads a key in any form that `hvym key import` does, such as an S... secret, a seed in
// hex, or a recovery phrase, of which it takes the first account. It opens an encrypted
// key with the passphrase in HVYM_PASSPHRASE, or else returns [ErrPassphrase].
func ParseKey(text string) (Key, error) {
	file, err := keyfile.Read(strings.NewReader(text))
	if err != nil {
		return Key{}, err
	}
	return unlockKey(keystore.Entry{File: file})
}

// LoadKey finds a key as the command's --key does: the stored key of that name, such as
// "default", or else the file at that path. Stored keys are in HVYM_HOME if that is set.
// In both paths, a leading ~ is the user's home directory.
// It opens a protected key as [ParseKey] does, and never prompts.
func LoadKey(nameOrPath string) (Key, error) {
	if nameOrPath == "" {
		return Key{}, errors.New(`no key is named; give the name of a stored key, such as "default", or a path`)
	}
	nameOrPath, _, err := userpath.Find("", nameOrPath)
	if err != nil {
		return Key{}, err
	}
	var stored *keystore.Store
	home, _, homeErr := userpath.Find("", os.Getenv("HVYM_HOME"))
	if homeErr == nil {
		home, homeErr = keystore.Home(home)
	}
	if homeErr == nil { // a file needs no home
		stored = keystore.New(home)
	}
	entry, err := keystore.Find(stored, nameOrPath)
	if errors.Is(err, fs.ErrNotExist) && keystore.CheckName(nameOrPath) == nil && homeErr != nil {
		err = homeErr
	}
	if err != nil {
		return Key{}, err
	}
	return unlockKey(entry)
}

func unlockKey(entry keystore.Entry) (Key, error) {
	key, err := entry.Key(func() (string, error) { return os.Getenv("HVYM_PASSPHRASE"), nil })
	if errors.Is(err, keyfile.ErrPassphraseNeeded) || errors.Is(err, keyfile.ErrWrongPassphrase) {
		err = fmt.Errorf("%w; %w", err, ErrPassphrase)
	}
	return Key(key), err
}

// Address returns the key's public half.
func (k Key) Address() Address { return Address(identity.Key(k).Address()) }

// Secret returns the S... form, which [ParseKey] reads. It is empty for the zero Key.
func (k Key) Secret() string {
	if k.isZero() {
		return ""
	}
	return identity.Key(k).Secret()
}

// Format prints the key's address, under every verb.
func (k Key) Format(f fmt.State, verb rune) { identity.Key(k).Format(f, verb) }

// MarshalText always fails. Call [Key.Secret] to store a key on purpose.
func (k Key) MarshalText() ([]byte, error) { return identity.Key(k).MarshalText() }

func (k Key) isZero() bool { return identity.Key(k).IsZero() }

// An Address is the public half of a [Key], written G.... Addresses compare with ==, and the zero Address means none.
type Address identity.Address

// ParseAddress reads a G... address, in any case and with quotes or spaces around it.
func ParseAddress(text string) (Address, error) {
	address, err := identity.ParseTypedAddress(text)
	return Address(address), err
}

// String returns the G... form, or "" for the zero Address.
func (a Address) String() string { return identity.Address(a).String() }

// MarshalText writes what [Address.String] returns.
func (a Address) MarshalText() ([]byte, error) { return identity.Address(a).MarshalText() }

// UnmarshalText reads what [Address.MarshalText] wrote.
func (a *Address) UnmarshalText(text []byte) error { return (*identity.Address)(a).UnmarshalText(text) }
