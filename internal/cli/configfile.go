package cli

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
	configVersion = 1
	maxConfigSize = 1 << 20
)

// configFile is config.toml as it was read. A file that does not exist is an empty one.
type configFile struct {
	path      string
	text      string
	versioned bool                // a file written by hand may leave the version out
	values    map[string][]string // by dotted key, as a flag would be given them
	tunnels   []map[string]any    // the [[tunnels]] entries, unchecked
}

func (a *app) configPath() (string, error) {
	home, err := a.home()
	return filepath.Join(home, "config.toml"), err
}

// loadConfig reads the config file and refuses keys that are no setting.
func (a *app) loadConfig(all settings) (*configFile, error) {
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
func (a *app) openConfig() (*configFile, error) {
	path, err := a.configPath()
	if err != nil {
		// With no home there is no file, and a run on HVYM_SECRET alone needs none.
		return &configFile{}, nil // see above
	}
	return readConfig(path)
}

// check refuses keys that are no setting, and splits a list that was written as one text.
func (file *configFile) check(all settings) error {
	for _, name := range slices.Sorted(maps.Keys(file.values)) {
		if name == tunnelsKey {
			continue
		}
		s, known := all[name]
		if !known && editDistance(name, tunnelsKey) <= 2 {
			return fmt.Errorf("%s: unknown setting %q; each tunnel starts with the line [[tunnels]]", file.path, name)
		}
		if !known {
			return withHint(fmt.Errorf("%s: %w", file.path, all.unknown(name)),
				"correct the file, or run `hvym config unset %s`", name)
		}
		if values := file.values[name]; len(values) == 1 {
			file.values[name] = s.split(values[0])
		}
	}
	return nil
}

// readConfig reads the config file, whatever keys it has.
func readConfig(path string) (*configFile, error) {
	text, err := textin.ReadFile(path, maxConfigSize)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("cannot read the config file: %w", err)
	}
	return parseConfig(path, text)
}

func parseConfig(path, text string) (*configFile, error) {
	file := &configFile{path: path, text: text, values: map[string][]string{}}
	if text == "" {
		return file, nil
	}
	var document map[string]any
	if err := toml.Unmarshal([]byte(text), &document); err != nil {
		if syntax, ok := errors.AsType[*toml.DecodeError](err); ok {
			line, _ := syntax.Position()
			err = fmt.Errorf("line %d: %w", line, syntax)
		}
		return nil, withHint(fmt.Errorf("%s: %w", path, err), `correct the file; a line looks like: relay = "wss://relay.example.com"`)
	}
	lowerKeys(document)
	version, versioned := document["version"]
	if versioned && fmt.Sprint(version) != fmt.Sprint(configVersion) {
		return nil, withHint(fmt.Errorf("%s has version %q, and this hvym reads version %d", path, fmt.Sprint(version), configVersion),
			"upgrade hvym")
	}
	file.versioned = versioned
	delete(document, "version")
	var err error
	if file.tunnels, err = tunnelEntries(document[tunnelsKey]); err != nil {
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

func (file *configFile) addValues(prefix string, table map[string]any) {
	for _, key := range slices.Sorted(maps.Keys(table)) {
		if inner, isTable := table[key].(map[string]any); isTable {
			file.addValues(prefix+key+".", inner)
		} else {
			file.values[prefix+key] = configTexts(table[key])
		}
	}
}

func configTexts(value any) []string {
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
