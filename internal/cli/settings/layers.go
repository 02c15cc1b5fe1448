// Package settings decides the value of each setting: that of its flag, else
// of its variable, else of the config file, else its default. Viper does the
// layering. Start at [Catalog], which lists the settings, and at [NewLayers].
//
// Values stay text here. The caller gives them to the flag's own parser,
// because viper's conversions turn a bad value into zero without an error.
package settings

import (
	"os"
	"slices"

	"github.com/spf13/viper"

	"heavymeta.art/hvym/internal/text/textin"
)

// Value is what a variable or the config file gives a setting.
type Value struct {
	Texts  []string // as a flag would be given them, one for each item of a list
	Source string   // the variable's name, or the file's path
	InFile bool
}

// Layers holds the flags, the variables and the config file of one run.
type Layers struct {
	viper     *viper.Viper
	catalog   Catalog
	variables map[string]string // by config key: the strongest variable that viper reads for it
}

// NewLayers layers the sources of every setting in catalog. file must have passed [File.Check].
func NewLayers(catalog Catalog, getenv func(string) string, file *File) (*Layers, error) {
	// With a delimiter that no key holds, "serve.key" is one name, and cannot be shadowed by another.
	l := &Layers{viper.NewWithOptions(viper.KeyDelimiter("\x00")), catalog, map[string]string{}}
	config := map[string]any{}
	for name, flag := range catalog {
		if err := l.viper.BindPFlag(name, flag); err != nil {
			return nil, err
		}
		if texts, ok := file.Values[name]; ok {
			config[name] = Value{Texts: texts, Source: file.Path, InFile: true}
		}
		// Viper skips only an empty variable. One that holds just spaces or quotes is unset too.
		set := slices.DeleteFunc(catalog.Variables(name), func(variable string) bool { return textin.Value(getenv(variable)) == "" })

		// Viper reads only this process's environment, and only whole values. Other
		// variables take the file's place in the config layer, which gives the same order.
		switch {
		case len(set) == 0:
			if value, ok := tunnlerValue(getenv, name); ok {
				config[name] = value
			}
		case os.Getenv(set[0]) != getenv(set[0]):
			config[name] = l.variableValue(name, set[0], getenv(set[0]))
		default:
			l.variables[name] = set[0]
			if err := l.viper.BindEnv(append([]string{name}, set...)...); err != nil {
				return nil, err
			}
		}
	}
	return l, l.viper.MergeConfigMap(config)
}

// Lookup returns the value that a variable or the file gives a setting. It
// reports false if the flag already holds the value: the command line's, or the default.
func (l *Layers) Lookup(name string) (Value, bool) {
	if !l.viper.IsSet(name) {
		return Value{}, false
	}
	switch winner := l.viper.Get(name).(type) {
	case Value:
		return winner, true
	case string:
		if !l.catalog[name].Changed {
			return l.variableValue(name, l.variables[name], winner), true
		}
	}
	return Value{}, false
}

func (l *Layers) variableValue(name, variable, text string) Value {
	return Value{Texts: Split(l.catalog[name], textin.Value(text)), Source: variable}
}
