package command

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"heavymeta.art/hvym/internal/text/textin"
)

const (
	ConfigVersion = 1
	MaxConfigSize = 1 << 20
)

// ConfigFile is config.toml as it was read. A file that does not exist is an empty one.
type ConfigFile struct {
	Path      string
	Text      string
	Versioned bool                // a file written by hand may leave the version out
	Values    map[string][]string // by dotted key, as a flag would be given them
	Tunnels   []map[string]any    // the [[tunnels]] entries, unchecked
}

func (a *App) ConfigPath() (string, error) {
	home, err := a.Home()
	return filepath.Join(home, "config.toml"), err
}

// LoadConfig reads the config file and refuses keys that are no setting.
func (a *App) LoadConfig(all Settings) (*ConfigFile, error) {
	file, err := a.openConfig()
	if err != nil {
		return nil, err
	}
	if err := file.check(all); err != nil {
		return nil, err
	}
	return file, nil
}

// openConfig reads the config file and leaves its keys unchecked.
func (a *App) openConfig() (*ConfigFile, error) {
	path, err := a.ConfigPath()
	if err != nil {
		// With no home there is no file, and a run on HVYM_SECRET alone needs none.
		return &ConfigFile{}, nil // see above
	}
	return ReadConfig(path)
}

// check refuses keys that are no setting, and splits a list that was written as one text.
func (file *ConfigFile) check(all Settings) error {
	for _, name := range slices.Sorted(maps.Keys(file.Values)) {
		if name == tunnelsKey {
			continue
		}
		s, known := all[name]
		if !known && EditDistance(name, tunnelsKey) <= 2 {
			return fmt.Errorf("%s: unknown setting %q; each tunnel starts with the line [[tunnels]]", file.Path, name)
		}
		if !known {
			return WithHint(fmt.Errorf("%s: %w", file.Path, all.Unknown(name)),
				"correct the file, or run `hvym config unset %s`", name)
		}
		if values := file.Values[name]; len(values) == 1 {
			file.Values[name] = s.Split(values[0])
		}
	}
	return nil
}

// ReadConfig reads the config file, whatever keys it has.
func ReadConfig(path string) (*ConfigFile, error) {
	text, err := textin.ReadFile(path, MaxConfigSize)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("cannot read the config file: %w", err)
	}
	return ParseConfig(path, text)
}

func ParseConfig(path, text string) (*ConfigFile, error) {
	file := &ConfigFile{Path: path, Text: text, Values: map[string][]string{}}
	if text == "" {
		return file, nil
	}
	var document map[string]any
	if err := toml.Unmarshal([]byte(text), &document); err != nil {
		if syntax, ok := errors.AsType[*toml.DecodeError](err); ok {
			line, _ := syntax.Position()
			err = fmt.Errorf("line %d: %w", line, syntax)
		}
		return nil, WithHint(fmt.Errorf("%s: %w", path, err), `correct the file; a line looks like: relay = "wss://relay.example.com"`)
	}
	lowerKeys(document)
	version, versioned := document["version"]
	if versioned && fmt.Sprint(version) != fmt.Sprint(ConfigVersion) {
		return nil, WithHint(fmt.Errorf("%s has version %q, and this hvym reads version %d", path, fmt.Sprint(version), ConfigVersion),
			"upgrade hvym")
	}
	file.Versioned = versioned
	delete(document, "version")
	var err error
	if file.Tunnels, err = tunnelEntries(document[tunnelsKey]); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	file.addValues("", document)
	return file, nil
}

// lowerKeys puts the keys of every table within value in lower case, as settings are named.
func lowerKeys(value any) {
	switch value := value.(type) {
	case []any:
		for _, item := range value {
			lowerKeys(item)
		}
	case map[string]any:
		for _, key := range slices.Sorted(maps.Keys(value)) {
			item := value[key]
			lowerKeys(item)
			delete(value, key)
			value[strings.ToLower(key)] = item
		}
	}
}

func (file *ConfigFile) addValues(prefix string, table map[string]any) {
	for _, key := range slices.Sorted(maps.Keys(table)) {
		if inner, isTable := table[key].(map[string]any); isTable {
			file.addValues(prefix+key+".", inner)
		} else {
			file.Values[prefix+key] = ConfigTexts(table[key])
		}
	}
}

func ConfigTexts(value any) []string {
	items, isList := value.([]any)
	if !isList {
		items = []any{value}
	}
	texts := make([]string, len(items))
	for i, item := range items {
		texts[i] = strings.TrimSpace(fmt.Sprint(item))
	}
	return texts
}

// tunnelsKey is the config file's list of services. It is no setting: it has no flag.
const tunnelsKey = "tunnels"

// tunnelEntries takes the entries out of the decoded value of tunnelsKey.
func tunnelEntries(value any) (entries []map[string]any, err error) {
	items, ok := value.([]any)
	for _, item := range items {
		entry, isTable := item.(map[string]any)
		entries, ok = append(entries, entry), ok && isTable
	}
	if value != nil && !ok {
		return nil, errors.New("each tunnel starts with the line [[tunnels]], in double brackets")
	}
	return entries, nil
}
