package cli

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

	"heavymeta.art/hvym/internal/identity/keystore"
	"heavymeta.art/hvym/internal/store/atomicfile"
	"heavymeta.art/hvym/internal/text/textin"
	"heavymeta.art/hvym/internal/text/tomledit"
)

func newConfigSetCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:               "set KEY VALUE",
		Short:             "Save a setting in the config file",
		Long:              "Check a value as its flag would, and save it. Put commas between the items of a\nlist. `hvym config list` shows the keys.",
		Example:           "  hvym config set relay wss://relay.example.com\n  hvym config set key staging",
		Args:              argCount(2, 2),
		ValidArgsFunction: a.completeSettingName,
		RunE: func(cmd *cobra.Command, args []string) error {
			return a.setSetting(a.allSettings(cmd), strings.ToLower(args[0]), textin.Value(args[1]))
		},
	}
}

func newConfigUnsetCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:               "unset KEY",
		Short:             "Remove a setting from the config file",
		Example:           "  hvym config unset relay",
		Args:              argCount(1, 1),
		ValidArgsFunction: a.completeSettingName,
		RunE: func(cmd *cobra.Command, args []string) error {
			return a.unsetSetting(a.allSettings(cmd), strings.ToLower(args[0]))
		},
	}
}

func (a *app) completeSettingName(cmd *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
	if len(args) > 0 {
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
	return a.allSettings(cmd).names(), cobra.ShellCompDirectiveNoFileComp
}

func (a *app) setSetting(all settings, name, text string) error {
	s, known := all[name]
	switch {
	case !known:
		return withHint(usageError{all.unknown(name)}, "see `hvym config list`")
	case text == "":
		return withHint(usagef("the value is empty"), "to clear the setting, run `hvym config unset %s`", name)
	}
	if err := s.set(s.split(text)); err != nil {
		return usagef("%s: %w", name, err)
	}
	value, err := a.storedForm(s, text)
	if err != nil {
		return err
	}
	err = a.editConfig(name, true, func(file *configFile) (string, error) { return tomledit.Set(file.text, name, value) })
	if err != nil {
		return err
	}
	if _, variable := a.lookup(all, &configFile{}, name); variable != "" {
		a.notef("%s is set, and overrides the config file", variable)
	}
	if stored, ok := value.(string); ok {
		value = shownSetting(name, stored)
	}
	return a.confirmChange(map[string]any{"key": name, "value": value}, "Set %s to %v", name, value)
}

// storedForm gives a checked value its TOML type, and makes a path hold in any directory.
func (a *app) storedForm(s setting, text string) (any, error) {
	kind := s.flag.Value.Type()
	switch {
	case s.isList():
		return s.split(text), nil
	case kind == "bool":
		return strconv.ParseBool(text)
	case kind == "int":
		return strconv.ParseInt(text, 0, 64)
	case kind == fileKind && text != "-", kind == storeKind && !isURL(text):
		return filepath.Abs(text)
	case kind == keyKind && !slices.Contains(a.keyNames(), text) && (fileExists(text) || keystore.CheckName(text) != nil):
		return filepath.Abs(text)
	}
	return text, nil
}

// unsetSetting also removes a key that is no setting, which is how a file with one is repaired.
func (a *app) unsetSetting(all settings, name string) error {
	var wasSet bool
	err := a.editConfig(name, false, func(file *configFile) (string, error) {
		if _, wasSet = file.values[name]; wasSet {
			return tomledit.Unset(file.text, name)
		}
		if _, known := all[name]; !known {
			return "", withHint(usageError{all.unknown(name)}, "see `hvym config list`")
		}
		return file.text, nil
	})
	if err != nil {
		return err
	}
	message := "Unset %s"
	if !wasSet {
		message = "%s was not in the config file"
	}
	return a.confirmChange(map[string]any{"key": name, "removed": wasSet}, message, name)
}

// editConfig rewrites the config file under a lock, so that two edits at once
// both hold. It saves only a text in which name is there or not, as wanted, and
// every other key is as it was.
func (a *app) editConfig(name string, wanted bool, edit func(*configFile) (string, error)) error {
	path, err := a.configPath()
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	unlock, err := lockedfile.MutexAt(path + ".lock").Lock()
	if err != nil {
		return err
	}
	defer unlock()

	before, err := readConfig(path)
	if err != nil {
		return err
	}
	text, err := edit(before)
	if err != nil || text == before.text {
		return err
	}
	if !before.versioned {
		text = fmt.Sprintf("version = %d\n%s", configVersion, text)
	}
	if len(text) > maxConfigSize {
		return withHint(fmt.Errorf("%s would be larger than 1 MiB", path), "shorten the file by hand")
	}
	after, err := parseConfig(path, text)
	if err != nil || !onlyChanged(before, after, name, wanted) {
		return withHint(fmt.Errorf("cannot change %s as %s is laid out", name, path), "edit the file by hand")
	}
	return atomicfile.Replace(path, []byte(text), 0o600)
}

func onlyChanged(before, after *configFile, name string, wanted bool) bool {
	others := func(file *configFile) map[string][]string {
		values := maps.Clone(file.values)
		delete(values, name)
		return values
	}
	_, there := after.values[name]
	return there == wanted && maps.EqualFunc(others(before), others(after), slices.Equal)
}
