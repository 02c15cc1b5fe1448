package keycmd

import (
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/identity/keyfile"
	"heavymeta.art/hvym/internal/text/textin"
)

func newKeyImportCommand(a *command.App) *cobra.Command {
	var index *uint32
	cmd := &cobra.Command{
		Use:   "import NAME [FILE]",
		Short: "Store a key that you already have",
		Long: `Read a key from FILE or stdin, store it as NAME and print its address. On a
terminal, hvym asks for the key and does not show it.

The key may be an S... secret, a seed of 64 hex digits, a SEP-5 recovery phrase
or a stellar-cli identity file. Of a phrase, only the one account is stored.`,
		Example: `  hvym key import work backup.txt
  hvym key import wallet --index 1 < phrase.txt
  hvym key import alice ~/.config/stellar/identity/alice.toml`,
		Args: keyNameArgs(1, 2),
		RunE: func(_ *cobra.Command, args []string) error {
			path := "-"
			if len(args) > 1 {
				path = args[1]
			}
			key, err := readKey(a, path, index)
			if err != nil {
				return err
			}
			return addKey(a, args[0], key)
		},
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

func readKey(a *command.App, path string, index *uint32) (key identity.Key, err error) {
	var text string
	switch {
	case command.LooksLikeKey(path) && !command.FileExists(path):
		return key, command.WithHint(command.Usagef("FILE looks like a secret key, which never belongs on a command line"),
			"leave it out, then paste the key when asked or pipe it in")
	case path != "-":
		return keyfile.Read(path, index)
	case command.IsTerminal(a.Stdin):
		text, err = a.AskSecret("Secret key, seed or recovery phrase (hidden): ")
	default:
		text, err = textin.ReadAll(a.Stdin, keyfile.MaxSize)
	}
	if err == nil {
		key, err = keyfile.Parse(text, index)
	}
	if err != nil {
		return key, fmt.Errorf("stdin: %w", err)
	}
	return key, nil
}
