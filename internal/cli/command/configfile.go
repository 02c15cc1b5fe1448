package command

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/errorcode"
	"heavymeta.art/hvym/internal/cli/settings"
)

const configVariable = "HVYM_CONFIG"

// ConfigFlag adds --config to root and every command below it.
func (a *App) ConfigFlag(root *cobra.Command) {
	root.PersistentFlags().Var(&parsedValue[string]{target: &a.configFlag, kind: FileKind, parse: ParsePath}, "config",
		"read settings from this TOML, YAML, JSON or .env file (default: $"+configVariable+", else config.toml in hvym's directory)")
}

// chosenConfig returns the config file that the user named, or "".
func (a *App) chosenConfig() string { return cmp.Or(a.configFlag, a.Variable(configVariable)) }

// ConfigPath returns where the config file is. It may not exist.
func (a *App) ConfigPath() (string, error) {
	if chosen := a.chosenConfig(); chosen != "" {
		return a.AbsolutePath(chosen)
	}
	home, err := a.Home()
	return filepath.Join(home, "config.toml"), err
}

// LoadConfig reads the config file and refuses keys that are no setting.
func (a *App) LoadConfig(all Settings) (*settings.File, error) {
	path, err := a.ConfigPath()
	switch chosen := a.chosenConfig() != ""; {
	case err != nil && chosen:
		return nil, err
	case err != nil:
		return &settings.File{}, nil // with no home there is no file, and a run on HVYM_SECRET alone needs none
	case chosen:
		if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
			return nil, WithHint(errorcode.With(errorcode.Config, fmt.Errorf("the config file %s does not exist", path)), "correct --config or %s", configVariable)
		}
	}
	// A pipe can be read only once, and a second reading would find no settings.
	if a.pipedConfig != nil {
		return a.pipedConfig, nil
	}
	file, err := settings.ReadFile(path)
	if err == nil {
		err = file.Check(all.Catalog())
	}
	if err != nil {
		return nil, ExplainConfig(err)
	}
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		a.pipedConfig = file
	}
	if len(file.Unquoted) > 0 {
		a.warnOnce("%s: line %d: the value was read as text; TOML needs straight quotes around it", path, file.Unquoted[0])
	}
	return file, nil
}

// ExplainConfig gives a fault in the config file its code and its hint.
func ExplainConfig(err error) error {
	err = errorcode.With(errorcode.Config, err)
	if fault, ok := errors.AsType[*settings.FileError](err); ok {
		return WithHint(err, "%s", fault.Hint)
	}
	return err
}
