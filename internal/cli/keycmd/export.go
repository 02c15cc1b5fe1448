package keycmd

import (
	"strings"
	"sync"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/identity/keyfile"
)

func newKeyExportCommand(a *command.App) *cobra.Command {
	var encrypted bool
	cmd := &cobra.Command{
		Use:   "export NAME",
		Short: "Print a key's secret, or an encrypted backup",
		Long: `Print the secret (S...) of a stored key. Whoever has it can act as that key.

With --encrypted, print a backup that opens with a passphrase, in hvym key import
or in age -d. The backup of a protected key has that key's passphrase.`,
		Example:           "  hvym key export default --encrypted > backup.age\n  (umask 077; hvym key export default > backup.txt)",
		Args:              keyNameArgs(1, 1),
		ValidArgsFunction: completeKeyName(a),
		RunE:              func(_ *cobra.Command, args []string) error { return exportKey(a, args[0], encrypted) },
	}
	cmd.Flags().BoolVar(&encrypted, "encrypted", false, "print a backup that is encrypted with a passphrase")
	a.PassphraseFlag(cmd)
	return cmd
}

func exportKey(a *command.App, name string, encrypted bool) error {
	entry, err := a.StoredEntry(name)
	if err != nil {
		return err
	}
	if !encrypted && !entry.File.IsProtected() && a.PassphraseFile() != "" {
		return command.WithHint(command.Usagef("the key %q has no passphrase, and its secret would be printed unencrypted", name),
			"add --encrypted, or leave out --passphrase-file")
	}
	current := sync.OnceValues(a.Passphrase(entry.Source))
	key, err := entry.Key(current)
	if err != nil {
		return err
	}
	document := keyDocument{Name: name, Address: key.Address().String()}
	if !encrypted {
		document.Secret = key.Secret()
		return a.PrintValue(document.Secret, document)
	}

	var passphrase string
	if entry.File.IsProtected() {
		passphrase, err = current()
	} else {
		passphrase, err = a.NewPassphrase("the backup")
	}
	if err != nil {
		return err
	}
	backup, err := keyfile.New(key).Protect(strings.TrimSpace(passphrase))
	if err != nil {
		return err
	}
	if document.Encrypted = string(backup.Bytes()); a.JSON {
		return a.PrintJSON(document)
	}
	_, err = a.Stdout.Write(backup.Bytes())
	return err
}
