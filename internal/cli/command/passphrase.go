package command

import (
	"errors"
	"fmt"
	"runtime/debug"
	"strings"
	"unicode"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/identity/keyfile"
	"heavymeta.art/hvym/internal/identity/keystore"
	"heavymeta.art/hvym/internal/text/textin"
)

const (
	passphraseVariable = "HVYM_PASSPHRASE" //nolint:gosec // the name of a variable
	passphraseFlag     = "passphrase-file"
	passphraseHint     = "give the passphrase with --" + passphraseFlag + " or " + passphraseVariable + ", or run this on a terminal"
	maxPassphraseSize  = 1024
)

// keyInput is what a run knows about the sources of its keys and their passphrase.
type keyInput struct {
	passphraseFile string
	passphrase     string // from the file or the variable, kept because a pipe can be read only once
}

// PassphraseFlag adds --passphrase-file to cmd. [App.KeyFlag] does so too.
func (a *App) PassphraseFlag(cmd *cobra.Command) {
	usage := "file with the key's passphrase (default: $" + passphraseVariable + ", else ask)"
	ParsedFlag(cmd, &a.keys.passphraseFile, passphraseFlag, FileKind, "", usage, func(text string) (string, error) {
		a.NoteSecret(text) // even if this run never needs it
		return ParsePath(text)
	})
}

// PassphraseFile returns the value of --passphrase-file, or "".
func (a *App) PassphraseFile() string { return a.keys.passphraseFile }

// HasPassphrase reports whether a file or the variable gives a passphrase. A new key is then protected with it.
func (a *App) HasPassphrase() bool {
	return a.keys.passphrase != "" || a.keys.passphraseFile != "" || a.Getenv(passphraseVariable) != ""
}

// UsePassphrase makes text the passphrase, in place of the file's or the variable's. source names it in errors.
func (a *App) UsePassphrase(text, source string) (err error) {
	a.keys.passphrase, err = passphraseIn(text, source)
	return err
}

// Passphrase returns the source of the passphrase that opens a key: the file, else the variable, else a prompt.
func (a *App) Passphrase(keySource string) keystore.Passphrase {
	return func() (string, error) {
		switch {
		case a.HasPassphrase():
			return a.givenPassphrase()
		case !a.canAskSecret():
			return "", WithHint(keyfile.ErrPassphraseNeeded, passphraseHint)
		}
		return a.askPassphrase("Passphrase for " + keySource + ": ")
	}
}

// Unlock returns the key of entry, and gets its passphrase if it has one.
func (a *App) Unlock(entry keystore.Entry) (identity.Key, error) {
	if entry.File.IsProtected() {
		defer debug.FreeOSMemory() // or a relay would keep scrypt's 256 MiB for minutes
	}
	key, err := entry.Key(a.Passphrase(entry.Source))
	if err == nil {
		a.WarnOfOtherAddress(entry.Source, entry.File, key)
	}
	return key, err
}

// WarnOfOtherAddress warns if the file that key came from gives another address as its public key.
func (a *App) WarnOfOtherAddress(source string, file keyfile.File, key identity.Key) {
	if file.NamesOtherAddress(key) {
		a.warnOnce("%s: its public_key does not belong to its secret; using the secret, whose address is %s", source, key.Address())
	}
}

// NewPassphrase returns the passphrase with which to protect something: from the file, else the variable, else a prompt.
func (a *App) NewPassphrase(what string) (string, error) {
	switch {
	case a.HasPassphrase():
		return typable(a.givenPassphrase())
	case !a.canAskSecret():
		return "", WithHint(Usagef("%s needs a passphrase, and there is no terminal to ask on", what), passphraseHint)
	}
	return a.askNewPassphrase(what)
}

// ReplacementPassphrase is NewPassphrase where the usual sources give the old one: it reads path, or else asks.
func (a *App) ReplacementPassphrase(what, path string) (string, error) {
	switch {
	case path != "":
		return typable(a.readPassphrase(path))
	case !a.canAskSecret():
		return "", WithHint(Usagef("%s is protected already, and there is no terminal to ask for a new passphrase on", what),
			"to change the passphrase, add --new-passphrase-file")
	}
	return a.askNewPassphrase(what)
}

func (a *App) askNewPassphrase(what string) (string, error) {
	passphrase, err := typable(a.askPassphrase("New passphrase for " + what + ": "))
	if err != nil {
		return "", err
	}
	again, err := a.askPassphrase("The same passphrase again: ")
	if err == nil && again != passphrase {
		err = errors.New("the two passphrases differ; try again")
	}
	return passphrase, err
}

func (a *App) askPassphrase(prompt string) (string, error) {
	text, err := a.AskSecret(prompt)
	if err != nil {
		return "", err
	}
	return passphraseIn(text, "the prompt")
}

func (a *App) givenPassphrase() (_ string, err error) {
	switch {
	case a.keys.passphrase != "":
	case a.keys.passphraseFile != "":
		a.keys.passphrase, err = a.readPassphrase(a.keys.passphraseFile)
	default:
		a.keys.passphrase, err = passphraseIn(a.Getenv(passphraseVariable), passphraseVariable)
	}
	return a.keys.passphrase, err
}

func (a *App) readPassphrase(path string) (text string, err error) {
	const limit = 4 * maxPassphraseSize // room for UTF-16
	switch {
	case path != "-":
		text, err = a.ReadFile(path, limit)
	case IsTerminal(a.Stdin):
		return a.askPassphrase("Passphrase: ")
	default:
		path = "stdin"
		text, err = textin.ReadAll(a.stdinFor(passphraseFlag), limit)
	}
	if err != nil {
		return "", fmt.Errorf("cannot read the passphrase: %w", err)
	}
	return passphraseIn(text, path)
}

// passphraseIn returns the one line of text that is not blank. Its quotes and spaces stay, as they do for age.
func passphraseIn(text, source string) (passphrase string, err error) {
	for line := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == '\n' || r == '\r' }) {
		switch {
		case strings.TrimSpace(line) == "":
		case passphrase != "":
			return "", fmt.Errorf("the passphrase from %s has several lines; give one line, with no comment", source)
		default:
			passphrase = line
		}
	}
	switch {
	case passphrase == "":
		return "", fmt.Errorf("the passphrase from %s is empty", source)
	case len(passphrase) > maxPassphraseSize:
		return "", fmt.Errorf("the passphrase from %s is over %d bytes", source, maxPassphraseSize)
	}
	return passphrase, nil
}

// typable refuses a new passphrase with a part that its owner cannot see, and so would not type later.
func typable(passphrase string, err error) (string, error) {
	invisible := func(r rune) bool { return !unicode.IsPrint(r) || r == unicode.ReplacementChar }
	if err == nil && (strings.TrimSpace(passphrase) != passphrase || strings.ContainsFunc(passphrase, invisible)) {
		return "", errors.New("the new passphrase has a space at one end or an invisible character, which is easy to miss later; remove it")
	}
	return passphrase, err
}
