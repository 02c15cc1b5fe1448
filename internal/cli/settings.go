package cli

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
	fileKind  = "FILE"
	keyKind   = "NAME|FILE"
	storeKind = "FILE|URL"
)

// useSettings lets flags of cmd come from a variable or the config file. Each
// name is a config key that ends in the flag's name: "relay" is --relay and
// HVYM_RELAY, shared by all commands that name it, and "serve.listen" is
// --listen and HVYM_SERVE_LISTEN. The flag's own parser checks the values.
//
// Flags().Changed stays true only for the command line; see app.settingSource.
func useSettings(cmd *cobra.Command, names ...string) {
	for _, name := range names {
		flag := name[strings.LastIndex(name, ".")+1:]
		must(cmd.Flags().SetAnnotation(flag, settingAnnotation, []string{name}))
	}
}

// settingSource names the variable or file that set a flag, or is "" if neither did.
func (a *app) settingSource(flag string) string { return a.sources[flag] }

// setting is a flag that has a config key.
type setting struct {
	name string
	flag *pflag.Flag
}

// settings holds settings by config key.
type settings map[string]setting

func (all settings) names() []string { return slices.Sorted(maps.Keys(all)) }

func settingsOf(cmd *cobra.Command) settings {
	own := settings{}
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		for _, name := range flag.Annotations[settingAnnotation] {
			own[name] = setting{name, flag}
		}
	})
	return own
}

// allSettings returns the settings of every command. Those of cmd are its own
// flags. The rest belong to commands built for the purpose, which never run.
func (a *app) allSettings(cmd *cobra.Command) settings {
	return a.settingsUntil(cmd, func(settings) bool { return false })
}

// settingsUntil is allSettings, but builds no more commands once it has enough.
func (a *app) settingsUntil(cmd *cobra.Command, enough func(settings) bool) settings {
	own := settingsOf(cmd)
	all := maps.Clone(own)
	for _, top := range a.commands {
		if enough(all) {
			break
		}
		walk(top.build(a), func(other *cobra.Command) { maps.Copy(all, settingsOf(other)) })
	}
	maps.Copy(all, own)
	return all
}

// enoughFor reports whether all can check file, and name its own variables.
func (all settings) enoughFor(file *configFile) bool {
	for name := range file.values {
		if _, known := all[name]; !known && name != tunnelsKey {
			return false
		}
	}
	// The variables of a relay's setting depend on every other setting.
	return !slices.ContainsFunc(all.names(), func(name string) bool { return strings.HasPrefix(name, "serve.") })
}

// variables lists the variables that set a setting, strongest first. Relays are
// often configured by variables alone, so theirs have a short form too, unless
// that belongs to a shared setting: HVYM_KEY is never the relay's key.
func (all settings) variables(name string) []string {
	variable := func(name string) string {
		return "HVYM_" + strings.ToUpper(strings.NewReplacer(".", "_", "-", "_").Replace(name))
	}
	short, isRelay := strings.CutPrefix(name, "serve.")
	if _, shared := all[short]; isRelay && !shared && short != "key" {
		return []string{variable(name), variable(short)}
	}
	return []string{variable(name)}
}

// lookup finds a setting in the environment, then in the config file. source is "" if it is in neither.
func (a *app) lookup(all settings, file *configFile, name string) (values []string, source string) {
	for _, variable := range all.variables(name) {
		if text := textin.Value(a.getenv(variable)); text != "" {
			return all[name].split(text), variable
		}
	}
	if values, source := a.lookupTunnler(name); source != "" {
		return values, source
	}
	if values, ok := file.values[name]; ok {
		return values, file.path
	}
	return nil, ""
}

// applySettings fills in the flags of cmd that the command line left out.
// A command without settings does not read the config file.
func (a *app) applySettings(cmd *cobra.Command) error {
	own := settingsOf(cmd)
	if len(own) == 0 || cmd.Annotations[ownSettingsAnnotation] != "" {
		return nil
	}
	file, err := a.openConfig()
	if err != nil {
		return err
	}
	all := a.settingsUntil(cmd, func(known settings) bool { return known.enoughFor(file) })
	if err := file.check(all); err != nil {
		return err
	}
	for _, name := range own.names() {
		if s := own[name]; !s.flag.Changed {
			if a.sources[s.flag.Name], err = a.resolve(all, file, s); err != nil {
				return err
			}
		}
	}
	return nil
}

// resolve gives a setting's flag the value that lookup finds, and returns its source.
func (a *app) resolve(all settings, file *configFile, s setting) (string, error) {
	values, source := a.lookup(all, file, s.name)
	if source == "" {
		return "", nil
	}
	err := s.set(values)
	switch {
	case err == nil:
		return source, nil
	case source == file.path:
		return "", withHint(fmt.Errorf("%s: %s: %w", source, s.name, err),
			"run `hvym config set %s VALUE` or `hvym config unset %[1]s`", s.name)
	}
	return "", withHint(usagef("%s: %w", source, err), "correct or unset that variable")
}

// texts returns the flag's value as it would be typed, an item at a time.
func (s setting) texts() []string {
	if list, ok := s.flag.Value.(pflag.SliceValue); ok {
		return append([]string{}, list.GetSlice()...)
	}
	return []string{s.flag.Value.String()}
}

func (s setting) isList() bool {
	_, ok := s.flag.Value.(pflag.SliceValue)
	return ok
}

func (s setting) split(text string) []string {
	if s.isList() {
		return splitList(text)
	}
	return []string{text}
}

// set parses values into the flag.
func (s setting) set(values []string) error {
	if slices.ContainsFunc(values, looksLikeKey) {
		return errors.New("the value looks like a secret key, which is never a setting")
	}
	if list, ok := s.flag.Value.(pflag.SliceValue); ok {
		return list.Replace(values)
	}
	if len(values) != 1 {
		return errors.New("it takes one value, not a list")
	}
	return explainValue(s.flag, values[0], s.flag.Value.Set(values[0]))
}

// unknown explains that name is no setting, and names the nearest that is.
func (all settings) unknown(name string) error {
	nearest, least := "", 0
	for _, known := range all.names() {
		// A key that lacks its section, such as "listen", is close to "serve.listen".
		_, short, _ := strings.Cut(known, ".")
		distance := editDistance(name, known)
		if short != "" {
			distance = min(distance, editDistance(name, short)+1)
		}
		if nearest == "" || distance < least {
			nearest, least = known, distance
		}
	}
	return fmt.Errorf("unknown setting %q; the nearest known one is %q", name, nearest)
}

// editDistance is the Levenshtein distance, over bytes.
func editDistance(a, b string) int {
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
