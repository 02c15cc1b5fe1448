package command

import (
	"errors"
	"path/filepath"

	"heavymeta.art/hvym/internal/cli/settings"
)

// ConfigPath returns where the config file is. It may not exist.
func (a *App) ConfigPath() (string, error) {
	home, err := a.Home()
	return filepath.Join(home, "config.toml"), err
}

// LoadConfig reads the config file and refuses keys that are no setting.
func (a *App) LoadConfig(all Settings) (*settings.File, error) {
	path, err := a.ConfigPath()
	if err != nil {
		return &settings.File{}, nil // with no home there is no file, and a run on HVYM_SECRET alone needs none
	}
	file, err := settings.ReadFile(path)
	if err == nil {
		err = file.Check(all.Catalog())
	}
	if err != nil {
		return nil, ExplainConfig(err)
	}
	return file, nil
}

// ExplainConfig gives a fault in the config file its hint.
func ExplainConfig(err error) error {
	if fault, ok := errors.AsType[*settings.FileError](err); ok {
		return WithHint(err, "%s", fault.Hint)
	}
	return err
}
