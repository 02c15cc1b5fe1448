// Package keycmd is `hvym key`, which makes, imports, lists and deletes stored keys. Start at [New].
package keycmd

import (
	"errors"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/identity/keystore"
)

// keyDocument is a key as --json prints it.
type keyDocument struct {
	Name    string `json:"name,omitempty"`
	Address string `json:"address,omitempty"`
	Path    string `json:"path,omitempty"`
	Secret  string `json:"secret,omitempty"` // only from `key export`
	Removed bool   `json:"removed,omitempty"`
	Error   string `json:"error,omitempty"`
}

// New returns `hvym key`.
func New(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "key",
		Short:   "Make, import and list keys",
		Example: "  hvym key new\n  hvym key address",
	}
	cmd.AddCommand(newKeyNewCommand(a), newKeyImportCommand(a), newKeyAddressCommand(a),
		newKeyListCommand(a), newKeyExportCommand(a), newKeyRemoveCommand(a))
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
	return &cobra.Command{
		Use:               "new [NAME]",
		Short:             "Make a key and print its address",
		Long:              `Make a key, store it as NAME ("default" if left out) and print its address.` + "\nA stored key is never overwritten.",
		Example:           "  hvym key new\n  hvym key new staging",
		Args:              keyNameArgs(0, 1),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(_ *cobra.Command, args []string) error {
			name := command.DefaultKeyName
			if len(args) > 0 {
				name = args[0]
			}
			return addKey(a, name, identity.GenerateKey())
		},
	}
}

// addKey stores a key and prints its address.
func addKey(a *command.App, name string, key identity.Key) error {
	store, err := a.Keystore()
	if err != nil {
		return err
	}
	if err := store.Add(name, key); errors.Is(err, keystore.ErrKeyExists) {
		return command.WithHint(err, "choose another name, or see its address with `hvym key address %s`", name)
	} else if err != nil {
		return err
	}
	document := keyDocument{Name: name, Address: key.Address().String(), Path: store.Path(name)}
	if !a.JSON {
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
		key, err := choice.Load()
		if err != nil {
			return err
		}
		return a.PrintValue(key.Address().String(), keyDocument{Address: key.Address().String()})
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
		keys[i] = keyDocument{Name: name, Path: store.Path(name)}
		if key, err := store.Load(name); err != nil {
			keys[i].Error, outcome = err.Error(), command.ErrReported
			a.Notef("hvym: %s", err)
		} else {
			keys[i].Address = key.Address().String()
			rows = append(rows, []string{name, keys[i].Address})
		}
	}
	if len(keys) == 0 && !a.JSON {
		a.Notef("There are no keys yet. Make one with `hvym key new`.")
	}
	return errors.Join(a.PrintTable(map[string]any{"keys": keys}, rows), outcome)
}

func newKeyExportCommand(a *command.App) *cobra.Command {
	return &cobra.Command{
		Use:               "export NAME",
		Short:             "Print a key's secret",
		Long:              "Print the secret (S...) of a stored key. Whoever has it can act as that key.",
		Example:           "  (umask 077; hvym key export default > backup.txt)",
		Args:              keyNameArgs(1, 1),
		ValidArgsFunction: completeKeyName(a),
		RunE: func(_ *cobra.Command, args []string) error {
			key, err := a.StoredKey(args[0])
			if err != nil {
				return err
			}
			return a.PrintValue(key.Secret(), keyDocument{Name: args[0], Address: key.Address().String(), Secret: key.Secret()})
		},
	}
}
