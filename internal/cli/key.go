package cli

import (
	"errors"

	"github.com/spf13/cobra"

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

func newKeyCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "key",
		Short:   "Make, import and list keys",
		Example: "  hvym key new\n  hvym key address",
	}
	cmd.AddCommand(newKeyNewCommand(a), newKeyImportCommand(a), newKeyAddressCommand(a),
		newKeyListCommand(a), newKeyExportCommand(a), newKeyRemoveCommand(a))
	return cmd
}

// keyNameArgs is argCount for a command whose first argument names a stored key.
func keyNameArgs(least, most int) cobra.PositionalArgs {
	return cobra.MatchAll(argCount(least, most), func(_ *cobra.Command, args []string) error {
		if len(args) == 0 {
			return nil
		}
		return keystore.CheckName(args[0])
	})
}

func (a *app) completeKeyName(_ *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
	if len(args) > 0 {
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
	return a.keyNames(), cobra.ShellCompDirectiveNoFileComp
}

func newKeyNewCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:               "new [NAME]",
		Short:             "Make a key and print its address",
		Long:              `Make a key, store it as NAME ("default" if left out) and print its address.` + "\nA stored key is never overwritten.",
		Example:           "  hvym key new\n  hvym key new staging",
		Args:              keyNameArgs(0, 1),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(_ *cobra.Command, args []string) error {
			name := defaultKeyName
			if len(args) > 0 {
				name = args[0]
			}
			return a.addKey(name, identity.GenerateKey())
		},
	}
}

// addKey stores a key and prints its address.
func (a *app) addKey(name string, key identity.Key) error {
	store, err := a.keystore()
	if err != nil {
		return err
	}
	if err := store.Add(name, key); errors.Is(err, keystore.ErrKeyExists) {
		return withHint(err, "choose another name, or see its address with `hvym key address %s`", name)
	} else if err != nil {
		return err
	}
	document := keyDocument{Name: name, Address: key.Address().String(), Path: store.Path(name)}
	if !a.json {
		a.notef("Stored the key %q in %s", name, document.Path)
	}
	return a.printValue(document.Address, document)
}

func newKeyAddressCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:               "address [NAME]",
		Short:             "Print a key's public address",
		Long:              "Print the public address (G...) of NAME, or of the key that other commands would use.",
		Example:           "  hvym key address\n  hvym key address relay",
		Args:              argCount(0, 1),
		ValidArgsFunction: a.completeKeyName,
	}
	choice := a.keyFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) > 0 {
			if cmd.Flags().Changed("key") {
				return usagef("give NAME or --key, not both")
			}
			if _, err := parseKeyChoice(args[0]); err != nil {
				return usagef("NAME: %w", err)
			}
			must(cmd.Flags().Set("key", args[0]))
			delete(a.sources, "key")
		}
		key, err := choice.load()
		if err != nil {
			return err
		}
		return a.printValue(key.Address().String(), keyDocument{Address: key.Address().String()})
	}
	return cmd
}

func newKeyListCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "list",
		Short:   "List the stored keys",
		Example: "  hvym key list",
		RunE:    func(*cobra.Command, []string) error { return a.listKeys() },
	}
}

// listKeys shows every key that it can read, and fails afterwards if there is one that it cannot.
func (a *app) listKeys() error {
	store, err := a.keystore()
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
			keys[i].Error, outcome = err.Error(), errReported
			a.notef("hvym: %s", err)
		} else {
			keys[i].Address = key.Address().String()
			rows = append(rows, []string{name, keys[i].Address})
		}
	}
	if len(keys) == 0 && !a.json {
		a.notef("There are no keys yet. Make one with `hvym key new`.")
	}
	return errors.Join(a.printTable(map[string]any{"keys": keys}, rows), outcome)
}

func newKeyExportCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:               "export NAME",
		Short:             "Print a key's secret",
		Long:              "Print the secret (S...) of a stored key. Whoever has it can act as that key.",
		Example:           "  (umask 077; hvym key export default > backup.txt)",
		Args:              keyNameArgs(1, 1),
		ValidArgsFunction: a.completeKeyName,
		RunE: func(_ *cobra.Command, args []string) error {
			key, err := a.storedKey(args[0])
			if err != nil {
				return err
			}
			return a.printValue(key.Secret(), keyDocument{Name: args[0], Address: key.Address().String(), Secret: key.Secret()})
		},
	}
}
