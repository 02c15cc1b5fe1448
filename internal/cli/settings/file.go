package settings

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"strconv"
	"strings"

	"heavymeta.art/hvym/internal/text/textin"
)

const (
	// FileVersion is the version of the config file that this hvym reads and writes.
	FileVersion = 1
	// MaxFileSize is the most bytes that a config file may have.
	MaxFileSize = 1 << 20

	maxKeySize   = 128  // bytes of a key, with the tables above it
	maxValueSize = 4096 // bytes of a value, or of one item of a list

	// tunnelsKey is the config file's list of services. It is no setting: it has no flag.
	tunnelsKey = "tunnels"
)

// FileError is a fault in the config file, with the user's next step.
type FileError struct {
	Err  error
	Hint string
}

func (e *FileError) Error() string { return e.Err.Error() }
func (e *FileError) Unwrap() error { return e.Err }

// File is the config file as it was read. A file that does not exist is an empty one.
type File struct {
	Path      string
	Format    Format
	Text      string
	Versioned bool                // a file written by hand may leave the version out
	Unquoted  []int               // the lines of TOML whose values lack the quotes that they need
	Values    map[string][]string // by dotted key in lower case, as a flag would be given them
	Tunnels   []map[string]any    // the [[tunnels]] entries, with keys in lower case, unchecked
}

// ReadFile reads the config file, whatever keys it has.
func ReadFile(path string) (*File, error) {
	text, err := textin.ReadFile(path, MaxFileSize)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("cannot read the config file: %w", err)
	}
	return ParseFile(path, text)
}

// ParseFile reads text as the config file at path, whose extension gives the format.
func ParseFile(path, text string) (*File, error) {
	format, err := FormatOf(path)
	if err != nil {
		return nil, err
	}
	file := &File{Path: path, Format: format, Text: text, Values: map[string][]string{}}
	document, err := file.decode()
	if err != nil {
		return nil, &FileError{fmt.Errorf("%s: %w", path, explainPasted(err, format, text)), "correct the file; " + samples[format]}
	}
	// The version comes first, since a newer file may break the other rules.
	for key, version := range document {
		if !strings.EqualFold(key, "version") {
			continue
		}
		if stated := fmt.Sprint(version); stated != strconv.Itoa(FileVersion) {
			return nil, &FileError{fmt.Errorf("%s has version %.40q, and this hvym reads version %d", path, stated, FileVersion), "upgrade hvym"}
		}
		file.Versioned = true
		delete(document, key)
	}
	if err := file.addTable("", document); err != nil {
		return nil, &FileError{fmt.Errorf("%s: %w", path, err), "correct the file"}
	}
	return file, nil
}

// addTable flattens a table into Values. Tables whose names differ only in case
// are merged here, because viper would keep one of them and drop the other.
func (file *File) addTable(prefix string, table map[string]any) error {
	for _, key := range slices.Sorted(maps.Keys(table)) {
		name, value := prefix+strings.ToLower(key), table[key]
		var err error
		switch inner, isTable := value.(map[string]any); {
		case len(name) > maxKeySize:
			err = fmt.Errorf("the key %.20q... is longer than %d bytes", name, maxKeySize)
		case name == tunnelsKey:
			err = file.addTunnels(value)
		case isTable:
			err = file.addTable(name+".", inner)
		case value == nil && slices.Contains([]string{"serve", "tunnel", "auth"}, name): // a YAML section with no lines
		default:
			err = file.addValue(name, value)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (file *File) addValue(name string, value any) error {
	if err := CheckValue(name, value); err != nil {
		return err
	}
	return file.setTexts(name, Texts(value))
}

func (file *File) setTexts(name string, texts []string) error {
	if earlier, ok := file.Values[name]; ok && !slices.Equal(earlier, texts) {
		return setTwice(name)
	}
	file.Values[name] = texts
	return nil
}

func setTwice(name string) error {
	return fmt.Errorf("%.128s is set twice (upper and lower case count as the same); keep one", name)
}

func (file *File) addTunnels(value any) error {
	notEntries := errors.New("tunnels is a list of entries, each with keys such as target")
	if file.Format == TOML {
		notEntries = errors.New("each tunnel starts with the line [[tunnels]], in double brackets")
	}
	items, isList := value.([]any)
	if !isList {
		return notEntries
	}
	for _, item := range items {
		table, isTable := item.(map[string]any)
		if !isTable {
			return notEntries
		}
		entry := map[string]any{}
		for _, key := range slices.Sorted(maps.Keys(table)) {
			name := strings.ToLower(key)
			err := CheckValue(name, table[key])
			if earlier, ok := entry[name]; ok && !slices.Equal(Texts(earlier), Texts(table[key])) {
				err = setTwice(name)
			}
			if err != nil {
				return fmt.Errorf("[[tunnels]] entry %d: %w", len(file.Tunnels)+1, err)
			}
			entry[name] = table[key]
		}
		file.Tunnels = append(file.Tunnels, entry)
	}
	// An edit compares Values before and after, and so sees a change to the tunnels too.
	file.Values[tunnelsKey] = append(file.Values[tunnelsKey], Texts(value)...)
	return nil
}

// CheckValue accepts one plain value, or a list of them.
func CheckValue(name string, value any) error {
	if len(name) > maxKeySize {
		return fmt.Errorf("the key %.20q... is longer than %d bytes", name, maxKeySize)
	}
	for _, item := range itemsOf(value) {
		switch item := item.(type) {
		case nil:
			return fmt.Errorf("%s has no value; give it one, or remove the line", name)
		case []any, map[string]any, map[any]any:
			return fmt.Errorf("%s holds a table or a list where a plain value belongs; each tunnel starts with the line [[tunnels]]", name)
		case string:
			for part := range strings.SplitSeq(item, ",") {
				if len(part) > maxValueSize {
					return fmt.Errorf("the value of %s is longer than %d bytes", name, maxValueSize)
				}
			}
		}
	}
	return nil
}

func itemsOf(value any) []any {
	if items, isList := value.([]any); isList {
		return items
	}
	return []any{value}
}

// Texts returns a decoded value as a flag would be given it, an item at a time.
func Texts(value any) []string {
	items := itemsOf(value)
	texts := make([]string, len(items))
	for i, item := range items {
		// Every JSON number is a float64, which fmt would print as 1e+06.
		if number, ok := item.(float64); ok && number < 1e21 && number > -1e21 {
			texts[i] = strconv.FormatFloat(number, 'f', -1, 64)
		} else {
			texts[i] = strings.TrimSpace(fmt.Sprint(item))
		}
	}
	return texts
}

// Check refuses keys that are no setting, and splits a list that was written as one text.
func (file *File) Check(catalog Catalog) error {
	if file.Format == Dotenv {
		if err := file.renameVariables(catalog); err != nil {
			return fmt.Errorf("%s: %w", file.Path, err)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(file.Values)) {
		flag, known := catalog[name]
		switch values := file.Values[name]; {
		case name == tunnelsKey:
		case !known:
			return file.unknownKey(catalog, name)
		case len(values) == 1:
			file.Values[name] = Split(flag, values[0])
		}
	}
	return nil
}

// renameVariables turns the keys of a dotenv file, which are variables, into config keys.
func (file *File) renameVariables(catalog Catalog) error {
	for _, name := range catalog.Names() {
		for _, variable := range catalog.Variables(name) {
			texts, ok := file.Values[strings.ToLower(variable)]
			delete(file.Values, strings.ToLower(variable))
			if !ok || texts[0] == "" { // an empty variable is unset
				continue
			}
			if err := file.setTexts(name, texts); err != nil {
				return err
			}
		}
	}
	return nil
}

func (file *File) unknownKey(catalog Catalog, name string) error {
	section, short, _ := strings.Cut(name, ".")
	switch {
	case file.Format == Dotenv:
		return &FileError{fmt.Errorf("%s: %s is not the variable of a setting", file.Path, strings.ToUpper(name)),
			"see `hvym config list --json` for those; a secret, or an option of one tunnel, does not belong in this file"}
	case EditDistance(name, tunnelsKey) <= 2:
		return fmt.Errorf("%s: unknown setting %q; each tunnel starts with the line [[tunnels]]", file.Path, name)
	case file.Format != TOML:
		return &FileError{fmt.Errorf("%s: %w", file.Path, catalog.Unknown(name)), "correct the file"}
	case catalog[short] != nil || short == "version":
		return &FileError{fmt.Errorf("%s: %s stands below [%s], so it reads as the unknown setting %q", file.Path, short, section, name),
			"move that line above the first line in square brackets"}
	}
	return &FileError{fmt.Errorf("%s: %w", file.Path, catalog.Unknown(name)), fmt.Sprintf("correct the file, or run `hvym config unset %s`", name)}
}
