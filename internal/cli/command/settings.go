package command

import (
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"heavymeta.art/hvym/internal/cli/settings"
)

const settingAnnotation = "setting"

// Kinds of flag whose value may be a path, which hvym resolves; see [TakesPath].
const (
	FileKind  = "FILE"
	KeyKind   = "NAME|FILE"
	StoreKind = "FILE|URL"
)

// UseSettings lets flags of cmd come from a variable or the config file. Each
// name is a config key that ends in the flag's name: "relay" is --relay and
// HVYM_RELAY, shared by all commands that name it, and "serve.listen" is
// --listen and HVYM_SERVE_LISTEN. The flag's own parser checks the values.
//
// Flags().Changed stays true only for the command line; see [App.SettingSource].
func UseSettings(cmd *cobra.Command, names ...string) {
	for _, name := range names {
		flag := name[strings.LastIndex(name, ".")+1:]
		Must(cmd.Flags().SetAnnotation(flag, settingAnnotation, []string{name}))
	}
}

// SettingSource names the variable or file that set a flag, or is "" if neither did.
func (a *App) SettingSource(flag string) string { return a.Sources[flag] }

// Setting is a flag that has a config key.
type Setting struct {
	name string
	Flag *pflag.Flag
}

// Settings holds settings by config key.
type Settings map[string]Setting

// Catalog returns the flags of the settings, as package settings takes them.
func (all Settings) Catalog() settings.Catalog {
	catalog := settings.Catalog{}
	for name, s := range all {
		catalog[name] = s.Flag
	}
	return catalog
}

// Names returns the config keys in order.
func (all Settings) Names() []string { return slices.Sorted(maps.Keys(all)) }

// SettingsOf returns the settings that cmd uses.
func SettingsOf(cmd *cobra.Command) Settings {
	own := Settings{}
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		for _, name := range flag.Annotations[settingAnnotation] {
			own[name] = Setting{name, flag}
		}
	})
	return own
}

// AllSettings returns the settings of every command. Where several commands
// share a setting and cmd is one of them, the flag is that of cmd.
func (a *App) AllSettings(cmd *cobra.Command) Settings {
	all := Settings{}
	Walk(cmd.Root(), func(other *cobra.Command) { maps.Copy(all, SettingsOf(other)) })
	maps.Copy(all, SettingsOf(cmd))
	return all
}

// Layers stacks the flags, the variables and file, to find which of them gives each setting.
func (a *App) Layers(all Settings, file *settings.File) *settings.Layers {
	layers, err := settings.NewLayers(all.Catalog(), a.Getenv, file)
	Must(err) // viper fails only on a nil flag or an empty key
	return layers
}

// Lookup finds one setting in the variables, then in file. source is "" if
// neither has it, or if its flag is on the command line.
func (a *App) Lookup(all Settings, file *settings.File, name string) (values []string, source string) {
	value, _ := a.Layers(all, file).Lookup(name)
	return value.Texts, value.Source
}

// ApplySettings fills in the flags of cmd that the command line left out.
// A command without settings does not need the config file.
func (a *App) ApplySettings(cmd *cobra.Command) error {
	own := SettingsOf(cmd)
	if len(own) == 0 || cmd.Annotations[OwnSettingsAnnotation] != "" {
		return nil
	}
	all := a.AllSettings(cmd)
	file, err := a.LoadConfig(all)
	if err != nil {
		return err
	}
	layers := a.Layers(all, file)
	for _, name := range own.Names() {
		if a.Sources[own[name].Flag.Name], err = a.Resolve(layers, own[name]); err != nil {
			return err
		}
	}
	return nil
}

// Resolve parses the value that a variable or the file gives a setting into its
// flag. It returns the name of that variable or file, or "" if neither applies.
func (a *App) Resolve(layers *settings.Layers, s Setting) (source string, err error) {
	value, ok := layers.Lookup(s.name)
	if !ok {
		return "", nil
	}
	if value.InFile && len(value.Texts) == 1 {
		var path string
		path, err = a.resolveFlagPath(s.Flag, filepath.Dir(value.Source), value.Texts[0])
		value.Texts = []string{path}
	}
	if err == nil {
		err = s.Set(value.Texts)
	}
	switch {
	case err == nil:
		return value.Source, nil
	case value.InFile && !isTOML(value.Source):
		return "", WithHint(ExplainConfig(fmt.Errorf("%s: %s: %w", value.Source, s.name, err)), "correct the file")
	case value.InFile:
		return "", WithHint(ExplainConfig(fmt.Errorf("%s: %s: %w", value.Source, s.name, err)),
			"run `hvym config set %s VALUE` or `hvym config unset %[1]s`", s.name)
	default:
		return "", WithHint(Usagef("%s: %w", value.Source, err), "correct or unset that variable")
	}
}

func isTOML(path string) bool {
	format, _ := settings.FormatOf(path)
	return format == settings.TOML
}

// Texts returns the flag's value as it would be typed, an item at a time.
func (s Setting) Texts() []string {
	if list, ok := s.Flag.Value.(pflag.SliceValue); ok {
		return append([]string{}, list.GetSlice()...)
	}
	return []string{s.Flag.Value.String()}
}

// IsList reports whether the setting takes several values.
func (s Setting) IsList() bool {
	_, ok := s.Flag.Value.(pflag.SliceValue)
	return ok
}

// Set parses values into the flag.
func (s Setting) Set(values []string) error {
	if slices.ContainsFunc(values, LooksLikeKey) {
		return errors.New("the value looks like a secret key, which is never a setting")
	}
	if list, ok := s.Flag.Value.(pflag.SliceValue); ok {
		return list.Replace(values)
	}
	if len(values) != 1 {
		return errors.New("it takes one value, not a list")
	}
	return ExplainValue(s.Flag, values[0], s.Flag.Value.Set(values[0]))
}

// OwnSettingsAnnotation marks a command that applies its settings itself, so that it can run when one is faulty.
const OwnSettingsAnnotation = "own-settings"
