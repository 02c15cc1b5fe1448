package settings

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"heavymeta.art/hvym/internal/text/textin"
)

const (
	FileVersion = 1
	MaxFileSize = 1 << 20
)

// FileError is a fault in the config file, with the user's next step.
type FileError struct {
	Err  error
	Hint string
}

func (e *FileError) Error() string { return e.Err.Error() }
func (e *FileError) Unwrap() error { return e.Err }

// File is config.toml as it was read. A file that does not exist is an empty one.
type File struct {
	Path      string
	Text      string
	Versioned bool                // a file written by hand may leave the version out
	Values    map[string][]string // by dotted key, as a flag would be given them
	Tunnels   []map[string]any    // the [[tunnels]] entries, unchecked
}

// Check refuses keys that are no setting, and splits a list that was written as one text.
func (file *File) Check(all Catalog) error {
	for _, name := range slices.Sorted(maps.Keys(file.Values)) {
		if name == tunnelsKey {
			continue
		}
		s, known := all[name]
		if !known && EditDistance(name, tunnelsKey) <= 2 {
			return fmt.Errorf("%s: unknown setting %q; each tunnel starts with the line [[tunnels]]", file.Path, name)
		}
		if !known {
			return &FileError{fmt.Errorf("%s: %w", file.Path, all.Unknown(name)), fmt.Sprintf("correct the file, or run `hvym config unset %s`", name)}
		}
		if values := file.Values[name]; len(values) == 1 {
			file.Values[name] = Split(s, values[0])
		}
	}
	return nil
}

// ReadFile reads the config file, whatever keys it has.
func ReadFile(path string) (*File, error) {
	text, err := textin.ReadFile(path, MaxFileSize)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("cannot read the config file: %w", err)
	}
	return ParseFile(path, text)
}

func ParseFile(path, text string) (*File, error) {
	file := &File{Path: path, Text: text, Values: map[string][]string{}}
	if text == "" {
		return file, nil
	}
	var document map[string]any
	if err := toml.Unmarshal([]byte(text), &document); err != nil {
		if syntax, ok := errors.AsType[*toml.DecodeError](err); ok {
			line, _ := syntax.Position()
			err = fmt.Errorf("line %d: %w", line, syntax)
		}
		return nil, &FileError{fmt.Errorf("%s: %w", path, err), `correct the file; a line looks like: relay = "wss://relay.example.com"`}
	}
	lowerKeys(document)
	version, versioned := document["version"]
	if versioned && fmt.Sprint(version) != fmt.Sprint(FileVersion) {
		return nil, &FileError{fmt.Errorf("%s has version %q, and this hvym reads version %d", path, fmt.Sprint(version), FileVersion), "upgrade hvym"}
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

func (file *File) addValues(prefix string, table map[string]any) {
	for _, key := range slices.Sorted(maps.Keys(table)) {
		if inner, isTable := table[key].(map[string]any); isTable {
			file.addValues(prefix+key+".", inner)
		} else {
			file.Values[prefix+key] = Texts(table[key])
		}
	}
}

func Texts(value any) []string {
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
