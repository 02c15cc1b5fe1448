package command

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"heavymeta.art/hvym/internal/text/textin"
)

const settingAnnotation = "setting"

// Kinds of flag whose value may be a path, which `config set` makes absolute.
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
// Flags().Changed stays true only for the command line; see app.settingSource.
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

func (all Settings) Names() []string { return slices.Sorted(maps.Keys(all)) }

func SettingsOf(cmd *cobra.Command) Settings {
	own := Settings{}
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		for _, name := range flag.Annotations[settingAnnotation] {
			own[name] = Setting{name, flag}
		}
	})
	return own
}

// AllSettings returns the settings of every command. Those of cmd are its own
// flags. The rest belong to commands built for the purpose, which never run.
func (a *App) AllSettings(cmd *cobra.Command) Settings {
	return a.settingsUntil(cmd, func(Settings) bool { return false })
}

// settingsUntil is allSettings, but builds no more commands once it has enough.
func (a *App) settingsUntil(cmd *cobra.Command, enough func(Settings) bool) Settings {
	own := SettingsOf(cmd)
	all := maps.Clone(own)
	for _, top := range a.Commands {
		if enough(all) {
			break
		}
		Walk(top.Build(a), func(other *cobra.Command) { maps.Copy(all, SettingsOf(other)) })
	}
	maps.Copy(all, own)
	return all
}

// enoughFor reports whether all can check file, and name its own variables.
func (all Settings) enoughFor(file *ConfigFile) bool {
	for name := range file.Values {
		if _, known := all[name]; !known && name != tunnelsKey {
			return false
		}
	}
	// The variables of a relay's setting depend on every other setting.
	return !slices.ContainsFunc(all.Names(), func(name string) bool { return strings.HasPrefix(name, "serve.") })
}

// Variables lists the variables that set a setting, strongest first. Relays are
// often configured by variables alone, so theirs have a short form too, unless
// that belongs to a shared setting: HVYM_KEY is never the relay's key.
func (all Settings) Variables(name string) []string {
	variable := func(name string) string {
		return "HVYM_" + strings.ToUpper(strings.NewReplacer(".", "_", "-", "_").Replace(name))
	}
	short, isRelay := strings.CutPrefix(name, "serve.")
	if _, shared := all[short]; isRelay && !shared && short != "key" {
		return []string{variable(name), variable(short)}
	}
	return []string{variable(name)}
}

// Lookup finds a setting in the environment, then in the config file. source is "" if it is in neither.
func (a *App) Lookup(all Settings, file *ConfigFile, name string) (values []string, source string) {
	for _, variable := range all.Variables(name) {
		if text := textin.Value(a.Getenv(variable)); text != "" {
			return all[name].Split(text), variable
		}
	}
	if values, source := a.lookupTunnler(name); source != "" {
		return values, source
	}
	if values, ok := file.Values[name]; ok {
		return values, file.Path
	}
	return nil, ""
}

// ApplySettings fills in the flags of cmd that the command line left out.
// A command without settings does not read the config file.
func (a *App) ApplySettings(cmd *cobra.Command) error {
	own := SettingsOf(cmd)
	if len(own) == 0 || cmd.Annotations[OwnSettingsAnnotation] != "" {
		return nil
	}
	file, err := a.openConfig()
	if err != nil {
		return err
	}
	all := a.settingsUntil(cmd, func(known Settings) bool { return known.enoughFor(file) })
	if err := file.check(all); err != nil {
		return err
	}
	for _, name := range own.Names() {
		if s := own[name]; !s.Flag.Changed {
			if a.Sources[s.Flag.Name], err = a.Resolve(all, file, s); err != nil {
				return err
			}
		}
	}
	return nil
}

// Resolve gives a setting's flag the value that lookup finds, and returns its source.
func (a *App) Resolve(all Settings, file *ConfigFile, s Setting) (string, error) {
	values, source := a.Lookup(all, file, s.name)
	if source == "" {
		return "", nil
	}
	err := s.Set(values)
	switch {
	case err == nil:
		return source, nil
	case source == file.Path:
		return "", WithHint(fmt.Errorf("%s: %s: %w", source, s.name, err),
			"run `hvym config set %s VALUE` or `hvym config unset %[1]s`", s.name)
	}
	return "", WithHint(Usagef("%s: %w", source, err), "correct or unset that variable")
}

// Texts returns the flag's value as it would be typed, an item at a time.
func (s Setting) Texts() []string {
	if list, ok := s.Flag.Value.(pflag.SliceValue); ok {
		return append([]string{}, list.GetSlice()...)
	}
	return []string{s.Flag.Value.String()}
}

func (s Setting) IsList() bool {
	_, ok := s.Flag.Value.(pflag.SliceValue)
	return ok
}

func (s Setting) Split(text string) []string {
	if s.IsList() {
		return SplitList(text)
	}
	return []string{text}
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

// Unknown explains that name is no setting, and names the nearest that is.
func (all Settings) Unknown(name string) error {
	nearest, least := "", 0
	for _, known := range all.Names() {
		// A key that lacks its section, such as "listen", is close to "serve.listen".
		_, short, _ := strings.Cut(known, ".")
		distance := EditDistance(name, known)
		if short != "" {
			distance = min(distance, EditDistance(name, short)+1)
		}
		if nearest == "" || distance < least {
			nearest, least = known, distance
		}
	}
	return fmt.Errorf("unknown setting %q; the nearest known one is %q", name, nearest)
}

// EditDistance is the Levenshtein distance, over bytes.
func EditDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			replace := diagonal
			if a[i] != b[j] {
				replace++
			}
			diagonal = row[j+1]
			row[j+1] = min(replace, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}

// OwnSettingsAnnotation marks a command that must run even if a setting is faulty.
const OwnSettingsAnnotation = "own-settings"
