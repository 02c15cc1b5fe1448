// Package keycmd is `hvym key`, which makes, imports, protects, lists and deletes stored keys. Start at [New].
package keycmd

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/identity/keyfile"
	"heavymeta.art/hvym/internal/identity/keystore"
)

// keyDocument is a key as --json prints it.
type keyDocument struct {
	Name      string `json:"name,omitempty"`
	Address   string `json:"address,omitempty"`
	Path      string `json:"path,omitempty"`
	Secret    string `json:"secret,omitempty"`    // only from `key export`
	Encrypted string `json:"encrypted,omitempty"` // only from `key export --encrypted`
	Protected bool   `json:"protected,omitempty"`
	Removed   bool   `json:"removed,omitempty"`
	Error     string `json:"error,omitempty"`
}

// New returns `hvym key`.
func New(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "key",
		Short:   "Make, import, protect and list keys",
		Example: "  hvym key new\n  hvym key address",
	}
	cmd.AddCommand(newKeyNewCommand(a), newKeyImportCommand(a), newKeyAddressCommand(a),
		newKeyListCommand(a), newKeyExportCommand(a), newKeyProtectCommand(a), newKeyUnprotectCommand(a), newKeyRemoveCommand(a))
	return cmd
}

// keyNameArgs is command.ArgCount for a command whose first argument names a stored key.
func keyNameArgs(least, most int) cobra.PositionalArgs {
	return cobra.MatchAll(command.ArgCount(least, most), func(_ *cobra.Command, args []string) error {
		if len(args) == 0 {
			return nil
		}
		return keystore.CheckName(args[0])
	})
}

func completeKeyName(a *command.App) cobra.CompletionFunc {
	return func(_ *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
		if len(args) > 0 {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		return a.KeyNames(), cobra.ShellCompDirectiveNoFileComp
	}
}

func newKeyNewCommand(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:               "new [NAME]",
		Short:             "Make a key and print its address",
		Long:              `Make a key, store it as NAME ("default" if left out) and print its address.` + "\nA stored key is never overwritten.",
		Example:           "  hvym key new\n  hvym key new staging --passphrase",
		Args:              keyNameArgs(0, 1),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	newPassphrase := protectionFlags(a, cmd)
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if protect, _ := cmd.Flags().GetBool("passphrase"); !protect && cmd.Flags().Changed("passphrase") && a.PassphraseFile() != "" {
			return command.Usagef("give --passphrase=false or --passphrase-file, not both")
		}
		name := command.DefaultKeyName
		if len(args) > 0 {
			name = args[0]
		}
		return addKey(a, name, identity.GenerateKey(), newPassphrase(name, nil))
	}
	return cmd
}

// protectionFlags adds --passphrase and --passphrase-file to a command that stores a key. The function that it
// returns gives the source of the key's passphrase, or nil for none. inherited is that of an imported backup, or nil.
func protectionFlags(a *command.App, cmd *cobra.Command) func(name string, inherited keystore.Passphrase) keystore.Passphrase {
	protect := cmd.Flags().Bool("passphrase", false, "protect the key with a passphrase (implied by --passphrase-file and $HVYM_PASSPHRASE)")
	a.PassphraseFlag(cmd)
	return func(name string, inherited keystore.Passphrase) keystore.Passphrase {
		switch {
		case cmd.Flags().Changed("passphrase") && !*protect:
			return nil
		case inherited == nil && (*protect || a.HasPassphrase()):
			return func() (string, error) { return a.NewPassphrase(fmt.Sprintf("the key %q", name)) }
		}
		return inherited
	}
}

// addKey stores a key and prints its address. passphrase is nil for a key without one.
func addKey(a *command.App, name string, key identity.Key, passphrase keystore.Passphrase) error {
	store, err := a.Keystore()
	if err != nil {
		return err
	}
	if err := store.AddProtected(name, key, passphrase); errors.Is(err, keystore.ErrKeyExists) {
		return command.WithHint(err, "choose another name, or see its address with `hvym key address %s`", name)
	} else if err != nil {
		return err
	}
	document := keyDocument{Name: name, Address: key.Address().String(), Path: store.Path(name), Protected: passphrase != nil}
	switch {
	case a.JSON:
	case document.Protected:
		a.Notef("Stored the key %q in %s, protected by the passphrase", name, document.Path)
	default:
		a.Notef("Stored the key %q in %s", name, document.Path)
	}
	return a.PrintValue(document.Address, document)
}

func newKeyAddressCommand(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:               "address [NAME]",
		Short:             "Print a key's public address",
		Long:              "Print the public address (G...) of NAME, or of the key that other commands would use.",
		Example:           "  hvym key address\n  hvym key address relay",
		Args:              command.ArgCount(0, 1),
		ValidArgsFunction: completeKeyName(a),
	}
	choice := a.KeyFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) > 0 {
			if cmd.Flags().Changed("key") {
				return command.Usagef("give NAME or --key, not both")
			}
			if _, err := command.ParseKeyChoice(args[0]); err != nil {
				return command.Usagef("NAME: %w", err)
			}
			command.Must(cmd.Flags().Set("key", args[0]))
			delete(a.Sources, "key")
		}
		address, err := choice.Address()
		if err != nil {
			return err
		}
		return a.PrintValue(address.String(), keyDocument{Address: address.String()})
	}
	return cmd
}

func newKeyListCommand(a *command.App) *cobra.Command {
	return &cobra.Command{
		Use:     "list",
		Short:   "List the stored keys",
		Example: "  hvym key list",
		RunE:    func(*cobra.Command, []string) error { return listKeys(a) },
	}
}

// listKeys shows every key that it can read, and fails afterwards if there is one that it cannot.
func listKeys(a *command.App) error {
	store, err := a.Keystore()
	if err != nil {
		return err
	}
	names, err := store.Names()
	if err != nil {
		return err
	}
	keys := make([]keyDocument, len(names))
	var rows [][]string
	var outcome error
	for i, name := range names {
		var address identity.Address
		entry, err := store.Open(name)
		if err == nil {
			address, err = entry.Address()
		}
		keys[i] = keyDocument{Name: name, Address: address.String(), Path: entry.Source, Protected: entry.File.IsProtected()}
		if errors.Is(err, keyfile.ErrPassphraseNeeded) {
			err = fmt.Errorf("%w, and its address is not on record; run `hvym key address %s` once", err, name)
		}
		switch {
		case err != nil:
			keys[i].Error, outcome = err.Error(), command.ErrReported
			a.Notef("hvym: %s", err)
		case keys[i].Protected:
			rows = append(rows, []string{name, keys[i].Address, "protected"})
		default:
			rows = append(rows, []string{name, keys[i].Address})
		}
	}
	if len(keys) == 0 && !a.JSON {
		a.Notef("There are no keys yet. Make one with `hvym key new`.")
	}
	return errors.Join(a.PrintTable(map[string]any{"keys": keys}, rows), outcome)
}
