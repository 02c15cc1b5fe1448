package keycmd

import (
	"fmt"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
)

func newKeyProtectCommand(a *command.App) *cobra.Command {
	var newPassphraseFile string
	cmd := &cobra.Command{
		Use:   "protect NAME",
		Short: "Encrypt a stored key with a passphrase",
		Long: `Encrypt a stored key with a passphrase, or change the passphrase that it has.
Every command that uses the key then needs the passphrase. A forgotten
passphrase cannot be recovered. The file is in age's format, and opens with age -d.`,
		Example:           "  hvym key protect default\n  hvym key protect relay --passphrase-file passphrase.txt",
		Args:              keyNameArgs(1, 1),
		ValidArgsFunction: completeKeyName(a),
	}
	a.PassphraseFlag(cmd)
	command.ParsedFlag(cmd, &newPassphraseFile, "new-passphrase-file", command.FileKind, "",
		"file with the passphrase that replaces the current one (default: ask)", command.ParsePath)
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		entry, err := a.StoredEntry(args[0])
		if err != nil {
			return err
		}
		address, err := entry.Protect(a.Passphrase(entry.Source), func() (string, error) {
			what := fmt.Sprintf("the key %q", args[0])
			if entry.File.IsProtected() || newPassphraseFile != "" {
				return a.ReplacementPassphrase(what, newPassphraseFile)
			}
			return a.NewPassphrase(what)
		})
		if err != nil {
			return err
		}
		return a.ConfirmChange(keyDocument{Name: args[0], Address: address.String(), Path: entry.Source, Protected: true},
			"Protected the key %q. Copies and backups made earlier are unchanged.", args[0])
	}
	return cmd
}

func newKeyUnprotectCommand(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:               "unprotect NAME",
		Short:             "Remove a stored key's passphrase",
		Long:              "Store a protected key unencrypted again. Whoever can read its file can then act\nas that key.",
		Example:           "  hvym key unprotect default",
		Args:              keyNameArgs(1, 1),
		ValidArgsFunction: completeKeyName(a),
	}
	a.PassphraseFlag(cmd)
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		entry, err := a.StoredEntry(args[0])
		if err != nil {
			return err
		}
		address, err := entry.Unprotect(a.Passphrase(entry.Source))
		if err != nil {
			return err
		}
		return a.ConfirmChange(keyDocument{Name: args[0], Address: address.String(), Path: entry.Source},
			"The key %q is stored without a passphrase", args[0])
	}
	return cmd
}
