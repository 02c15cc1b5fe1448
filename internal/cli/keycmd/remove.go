package keycmd

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/identity/keystore"
)

func newKeyRemoveCommand(a *command.App) *cobra.Command {
	var yes bool
	cmd := &cobra.Command{
		Use:               "rm NAME",
		Short:             "Delete a stored key",
		Long:              "Delete a stored key, after asking. Without a backup, its address and URLs are\nlost for good.",
		Example:           "  hvym key rm staging\n  hvym key rm staging --yes",
		Args:              keyNameArgs(1, 1),
		ValidArgsFunction: completeKeyName(a),
		RunE:              func(_ *cobra.Command, args []string) error { return removeKey(a, args[0], yes) },
	}
	cmd.Flags().BoolVarP(&yes, "yes", "y", false, "delete the key without asking")
	return cmd
}

func removeKey(a *command.App, name string, confirmed bool) error {
	store, err := a.Keystore()
	if err != nil {
		return err
	}
	document := keyDocument{Name: name, Removed: true}
	described := "unreadable"
	entry, err := store.Open(name)
	if errors.Is(err, keystore.ErrNoKey) {
		return command.WithHint(err, "see `hvym key list`")
	}
	if address, err := entry.Address(); err == nil {
		document.Address = address.String()
		described = document.Address
	} else if entry.File.IsProtected() {
		described = "protected by a passphrase"
	}

	if !confirmed && !a.CanAsk() {
		return command.WithHint(command.Usagef("deleting the key %q cannot be undone, and there is no terminal to ask on", name), "add --yes")
	}
	if !confirmed && !a.AskYesNo(fmt.Sprintf("%s is %s.\nDelete it for good?", name, described)) {
		return fmt.Errorf("the key %q was kept", name)
	}
	if err := store.Remove(name); err != nil {
		return err
	}
	return a.ConfirmChange(document, "Deleted the key %q (%s)", name, described)
}
