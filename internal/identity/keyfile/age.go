package keyfile

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"filippo.io/age"
	"filippo.io/age/armor"
)

const (
	ageIntro     = "age-encryption.org/v1"
	ageBlockType = "AGE ENCRYPTED FILE"

	// maxWorkFactor bounds the cost of scrypt that a file can demand, to 1 GiB of memory.
	// hvym writes age's default, 18, which takes 256 MiB.
	maxWorkFactor = 20
)

var (
	// ErrPassphraseNeeded means that the key is protected, and no passphrase was given.
	ErrPassphraseNeeded = errors.New("the key is protected by a passphrase")
	// ErrWrongPassphrase means that the passphrase does not open the key.
	ErrWrongPassphrase = errors.New("the passphrase is wrong")

	errDamagedAge = unusable{errors.New("the encrypted key is damaged or cut short; copy it again, or restore it from a backup")}
)

// IsProtected reports whether the file is encrypted.
func (f File) IsProtected() bool { return f.ciphertext != nil }

// Digest identifies a protected file, whatever its armor and line ends.
func (f File) Digest() [sha256.Size]byte { return sha256.Sum256(f.ciphertext) }

// Protect encrypts all of f, as `age --passphrase --armor` would.
func (f File) Protect(passphrase string) (File, error) {
	recipient, err := age.NewScryptRecipient(passphrase)
	if err != nil {
		return File{}, err
	}
	var armored bytes.Buffer
	armorer := armor.NewWriter(&armored)
	encrypter, err := age.Encrypt(armorer, recipient)
	if err != nil {
		return File{}, err
	}
	_, err = encrypter.Write(f.data)
	if err := errors.Join(err, encrypter.Close(), armorer.Close()); err != nil {
		return File{}, err
	}
	return Read(&armored) // which refuses a result that is too large to read back
}

// Unlock returns the file that f protects, or f itself if it is not protected.
// It calls passphrase only for a file that a passphrase could open.
func (f File) Unlock(passphrase func() (string, error)) (File, error) {
	if !f.IsProtected() {
		return f, nil
	}
	unlocker := &passphraseIdentity{passphrase: passphrase}
	decrypter, err := age.Decrypt(bytes.NewReader(f.ciphertext), unlocker)
	if unlocker.err != nil {
		return File{}, unlocker.err
	}
	var content []byte
	if err == nil {
		content, err = io.ReadAll(decrypter)
	}
	if err != nil {
		return File{}, errDamagedAge // age's own message may quote the file
	}
	inner, err := Read(bytes.NewReader(content))
	if err == nil && inner.IsProtected() {
		return File{}, errors.New("the key is encrypted twice; remove the outer layer with `age -d`")
	}
	return inner, err
}

// passphraseIdentity is age's scrypt identity, but checks the file's header before it asks for the passphrase.
type passphraseIdentity struct {
	passphrase func() (string, error)
	err        error // why Unwrap failed
}

// Unwrap implements [age.Identity].
func (p *passphraseIdentity) Unwrap(stanzas []*age.Stanza) (fileKey []byte, err error) {
	defer func() { p.err = err }()
	if len(stanzas) != 1 || stanzas[0].Type != "scrypt" || len(stanzas[0].Args) != 2 {
		return nil, errors.New("this age file is encrypted to a key, not with a passphrase; open it with `age -d -i IDENTITY`")
	}
	if factor, _ := strconv.Atoi(stanzas[0].Args[1]); factor > maxWorkFactor {
		return nil, fmt.Errorf("the file's scrypt work factor is %d, and the limit is %d; if you trust the file, open it with `age -d`", factor, maxWorkFactor)
	}
	passphrase, err := p.passphrase()
	if err != nil {
		return nil, err
	}
	if passphrase == "" {
		return nil, ErrPassphraseNeeded
	}
	fileKey, err = unwrap(stanzas, passphrase)
	// Spaces at the ends usually come from copying, but age lets them be part of a passphrase.
	if trimmed := strings.TrimSpace(passphrase); errors.Is(err, ErrWrongPassphrase) && trimmed != passphrase {
		return unwrap(stanzas, trimmed)
	}
	return fileKey, err
}

func unwrap(stanzas []*age.Stanza, passphrase string) ([]byte, error) {
	scrypt, err := age.NewScryptIdentity(passphrase)
	if err != nil {
		return nil, ErrWrongPassphrase // it is empty
	}
	scrypt.SetMaxWorkFactor(maxWorkFactor)
	fileKey, err := scrypt.Unwrap(stanzas)
	switch {
	case errors.Is(err, age.ErrIncorrectIdentity):
		return nil, ErrWrongPassphrase
	case err != nil:
		return nil, errDamagedAge
	}
	return fileKey, nil
}

// findArmoredAge returns the age file in text, or nil if there is none.
func findArmoredAge(text string) ([]byte, error) {
	if !strings.Contains(text, armor.Header) {
		return nil, nil
	}
	switch blocks := findPEM(text); {
	case len(blocks) > 1 || len(secretsIn(text)) > 0:
		return nil, unusable{errSeveralKeys}
	case len(blocks) == 0 || blocks[0].Type != ageBlockType || len(blocks[0].Bytes) == 0:
		return nil, errDamagedAge
	default:
		return blocks[0].Bytes, nil
	}
}
