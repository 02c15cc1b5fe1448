package keycmd

import (
	"fmt"
	"strconv"
	"strings"
	"sync"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/identity/keyfile"
	"heavymeta.art/hvym/internal/identity/keystore"
)

func newKeyImportCommand(a *command.App) *cobra.Command {
	var index *uint32
	cmd := &cobra.Command{
		Use:   "import NAME [FILE]",
		Short: "Store a key that you already have",
		Long: `Read a key from FILE or stdin, store it as NAME and print its address. On a
terminal, hvym asks for the key and does not show it.

The key may be an S... secret, a seed of 64 hex digits, a SEP-5 recovery phrase,
a stellar-cli identity file or an Ed25519 private key in PEM. Other text may stand
around it. Of a phrase, only the one account is stored. An encrypted backup is
stored with its passphrase, unless you give --passphrase=false.`,
		Example: `  hvym key import work backup.txt
  hvym key import wallet --index 1 < phrase.txt
  hvym key import alice ~/.config/stellar/identity/alice.toml`,
		Args: keyNameArgs(1, 2),
	}
	newPassphrase := protectionFlags(a, cmd)
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		path := "-"
		if len(args) > 1 {
			path = args[1]
		}
		key, inherited, err := readKey(a, path, index)
		if err != nil {
			return err
		}
		return addKey(a, args[0], key, newPassphrase(args[0], inherited))
	}
	command.ParsedFlag(cmd, &index, "index", "N", "", "which account of a recovery phrase to store (default: the file's hd_path, else 0)", parseIndex)
	return cmd
}

// parseIndex reads decimal only: pflag would take 010 for account 8.
func parseIndex(text string) (*uint32, error) {
	n, err := strconv.ParseUint(text, 10, 32)
	if err != nil || n > keyfile.MaxIndex {
		return nil, fmt.Errorf("%q is not a number from 0 to %d", text, keyfile.MaxIndex)
	}
	return new(uint32(n)), nil
}

// readKey returns the key in a file or on stdin, and its passphrase, which is nil if it has none.
func readKey(a *command.App, path string, index *uint32) (key identity.Key, passphrase keystore.Passphrase, err error) {
	entry := keystore.Entry{Source: path}
	switch {
	case command.LooksLikeKey(path) && !command.FileExists(path):
		err = command.WithHint(command.Usagef("FILE looks like a secret key, which never belongs on a command line"),
			"leave it out, then paste the key when asked or pipe it in")
	case path == "-":
		entry, err = a.StdinEntry("")
	default:
		entry.File, err = keyfile.ReadFile(path)
	}
	if err != nil {
		return key, nil, err
	}
	given := sync.OnceValues(a.Passphrase(entry.Source))
	plain, err := entry.File.Unlock(given)
	if err == nil {
		key, err = plain.Key(index)
	}
	if err != nil {
		return key, nil, fmt.Errorf("%s: %w", entry.Source, err)
	}
	if index == nil { // an index chooses another account than the one that the file describes
		a.WarnOfOtherAddress(entry.Source, plain, key)
	}
	if entry.File.IsProtected() {
		passphrase = func() (string, error) {
			text, err := given()
			return strings.TrimSpace(text), err // as for any new passphrase, no spaces at the ends
		}
	}
	return key, passphrase, nil
}
