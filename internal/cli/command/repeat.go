package command

import (
	"errors"
	"slices"

	"github.com/spf13/pflag"

	"heavymeta.art/hvym/internal/text/textin"
)

// Repetition is what a flag does when a command line gives it twice, with different values.
type Repetition int

const (
	// Refuses is for a flag that names what to act on, where taking the last
	// would drop the first. It is the default, so a new flag drops nothing.
	Refuses Repetition = iota
	// Collects is for a flag that honours every value.
	Collects
	// TakesLast is for a flag that says how to act, so that a script can override its own defaults.
	TakesLast
)

var (
	// collectingFlags gather their values although they are no pflag.SliceValue.
	collectingFlags = []string{"relay", "caveat", "claim", "claim-json"}
	// overridableKinds are switches and quantities.
	overridableKinds = []string{"bool", "DURATION", "TIME", "SIZE"}
	// overridableFlags say how to act, and have no config key.
	overridableFlags = []string{
		"type", "scheme", "method", "reason", "protocol", "inspect", "host-header", "host", "resolver", passphraseFlag,
		"redis-ca", "redis-cert", "redis-key", "redis-password-file", "redis-sentinel-user", "redis-sentinel-password-file",
	}
)

// RepetitionOf is the one rule for repeated flags.
func RepetitionOf(flag *pflag.Flag) Repetition {
	_, isList := flag.Value.(pflag.SliceValue)
	_, isSetting := flag.Annotations[settingAnnotation]
	switch {
	case isList, slices.Contains(collectingFlags, flag.Name):
		return Collects
	case flag.Name == "allow-file": // a setting, but it names whom to admit
		return Refuses
	case isSetting, slices.Contains(overridableKinds, flag.Value.Type()), slices.Contains(overridableFlags, flag.Name):
		return TakesLast
	}
	return Refuses
}

// CheckFlag makes flag follow RepetitionOf, and resolve its value if that is a path.
func (a *App) CheckFlag(flag *pflag.Flag) {
	_, done := flag.Value.(*checkedValue)
	if repetition := RepetitionOf(flag); !done && repetition != Collects && (repetition == Refuses || TakesPath(flag)) {
		flag.Value = &checkedValue{Value: flag.Value, app: a, flag: flag}
	}
}

// checkedValue sees a flag's text before the flag's own parser does.
type checkedValue struct {
	pflag.Value
	app   *App
	flag  *pflag.Flag
	given string
}

func (v *checkedValue) Set(text string) error {
	text, err := v.app.resolveFlagPath(v.flag, "", text)
	if err != nil {
		return err
	}
	if v.flag.Changed && RepetitionOf(v.flag) == Refuses && textin.Value(text) != textin.Value(v.given) {
		return errors.New("it is given twice with different values, and takes only one")
	}
	v.given = text
	return v.Value.Set(text)
}
