package configcmd

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/rogpeppe/go-internal/lockedfile"
	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/relayflags"
	"heavymeta.art/hvym/internal/cli/settings"
	"heavymeta.art/hvym/internal/identity/keystore"
	"heavymeta.art/hvym/internal/store/atomicfile"
	"heavymeta.art/hvym/internal/text/textin"
	"heavymeta.art/hvym/internal/text/tomledit"
)

func newConfigSetCommand(a *command.App) *cobra.Command {
	return &cobra.Command{
		Use:               "set KEY VALUE",
		Short:             "Save a setting in the config file",
		Long:              "Check a value as its flag would, and save it. Put commas between the items of a\nlist. `hvym config list` shows the keys.",
		Example:           "  hvym config set relay wss://relay.example.com\n  hvym config set key staging",
		Args:              command.ArgCount(2, 2),
		ValidArgsFunction: completeSettingName(a),
		RunE: func(cmd *cobra.Command, args []string) error {
			return setSetting(a, a.AllSettings(cmd), strings.ToLower(args[0]), textin.Value(args[1]))
		},
	}
}

func newConfigUnsetCommand(a *command.App) *cobra.Command {
	return &cobra.Command{
		Use:               "unset KEY",
		Short:             "Remove a setting from the config file",
		Example:           "  hvym config unset relay",
		Args:              command.ArgCount(1, 1),
		ValidArgsFunction: completeSettingName(a),
		RunE: func(cmd *cobra.Command, args []string) error {
			return unsetSetting(a, a.AllSettings(cmd), strings.ToLower(args[0]))
		},
	}
}

func completeSettingName(a *command.App) cobra.CompletionFunc {
	return func(cmd *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
		if len(args) > 0 {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		return a.AllSettings(cmd).Names(), cobra.ShellCompDirectiveNoFileComp
	}
}

func setSetting(a *command.App, all command.Settings, name, text string) error {
	s, known := all[name]
	switch {
	case !known:
		return command.WithHint(command.AsUsage(all.Catalog().Unknown(name)), "see `hvym config list`")
	case text == "":
		return command.WithHint(command.Usagef("the value is empty"), "to clear the setting, run `hvym config unset %s`", name)
	}
	if err := s.Set(settings.Split(s.Flag, text)); err != nil {
		return command.Usagef("%s: %w", name, err)
	}
	if command.TakesPath(s.Flag) {
		text = s.Texts()[0] // with ~ expanded
	}
	value, err := storedForm(a, s, text)
	if err != nil {
		return err
	}
	err = editConfig(a, name, true, func(file *settings.File) (string, error) { return tomledit.Set(file.Text, name, value) })
	if err != nil {
		return err
	}
	if _, variable := a.Lookup(all, &settings.File{}, name); variable != "" {
		a.Notef("%s is set, and overrides the config file", variable)
	}
	if stored, ok := value.(string); ok {
		value = relayflags.ShownSetting(name, stored)
	}
	return a.ConfirmChange(map[string]any{"key": name, "value": value}, "Set %s to %v", name, value)
}

// storedForm gives a checked value its TOML type, and makes a path hold in any directory.
func storedForm(a *command.App, s command.Setting, text string) (any, error) {
	kind := s.Flag.Value.Type()
	switch {
	case s.IsList():
		return settings.Split(s.Flag, text), nil
	case kind == "bool":
		return strconv.ParseBool(text)
	case kind == "int":
		return strconv.ParseInt(text, 0, 64)
	case kind == command.FileKind && text != "-", kind == command.StoreKind && !command.IsURL(text):
		return filepath.Abs(text)
	case kind == command.KeyKind && !slices.Contains(a.KeyNames(), text) && (command.FileExists(text) || keystore.CheckName(text) != nil):
		return filepath.Abs(text)
	}
	return text, nil
}

// unsetSetting also removes a key that is no setting, which is how a file with one is repaired.
func unsetSetting(a *command.App, all command.Settings, name string) error {
	var wasSet bool
	err := editConfig(a, name, false, func(file *settings.File) (string, error) {
		if _, wasSet = file.Values[name]; wasSet {
			return tomledit.Unset(file.Text, name)
		}
		if _, known := all[name]; !known {
			return "", command.WithHint(command.AsUsage(all.Catalog().Unknown(name)), "see `hvym config list`")
		}
		return file.Text, nil
	})
	if err != nil {
		return err
	}
	message := "Unset %s"
	if !wasSet {
		message = "%s was not in the config file"
	}
	return a.ConfirmChange(map[string]any{"key": name, "removed": wasSet}, message, name)
}

// editConfig rewrites the config file under a lock, so that two edits at once
// both hold. It saves only a text in which name is there or not, as wanted, and
// every other key is as it was.
func editConfig(a *command.App, name string, wanted bool, edit func(*settings.File) (string, error)) error {
	path, err := a.ConfigPath()
	if err != nil {
		return err
	}
	if format, err := settings.FormatOf(path); err != nil {
		return command.ExplainConfig(err)
	} else if format != settings.TOML {
		return command.WithHint(fmt.Errorf("cannot change %s: hvym edits only TOML files", path), "edit the file by hand")
	}
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("cannot change %s: it is not a regular file", path)
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	unlock, err := lockedfile.MutexAt(path + ".lock").Lock()
	if err != nil {
		return err
	}
	defer unlock()

	before, err := settings.ReadFile(path)
	if err != nil {
		return command.ExplainConfig(err)
	}
	if len(before.Unquoted) > 0 {
		return command.WithHint(fmt.Errorf("%s: line %d: the value lacks its quotes, and hvym edits only valid TOML", path, before.Unquoted[0]),
			`put straight quotes around it, as in: relay = "wss://relay.example.com"`)
	}
	text, err := edit(before)
	if err != nil || text == before.Text {
		return err
	}
	if !before.Versioned {
		text = fmt.Sprintf("version = %d\n%s", settings.FileVersion, text)
	}
	if len(text) > settings.MaxFileSize {
		return command.WithHint(fmt.Errorf("%s would be larger than 1 MiB", path), "shorten the file by hand")
	}
	after, err := settings.ParseFile(path, text)
	if err != nil || !onlyChanged(before, after, name, wanted) {
		return command.WithHint(fmt.Errorf("cannot change %s as %s is laid out", name, path), "edit the file by hand")
	}
	return atomicfile.Replace(path, []byte(text), 0o600)
}

func onlyChanged(before, after *settings.File, name string, wanted bool) bool {
	others := func(file *settings.File) map[string][]string {
		values := maps.Clone(file.Values)
		delete(values, name)
		return values
	}
	_, there := after.Values[name]
	return there == wanted && maps.EqualFunc(others(before), others(after), slices.Equal)
}
