package settings

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/spf13/viper"
	"go.yaml.in/yaml/v3"

	"heavymeta.art/hvym/internal/text/tomledit"
)

// Format is a syntax of config file, by viper's name for it.
type Format string

// The formats that viper decodes.
const (
	TOML   Format = "toml"
	YAML   Format = "yaml"
	JSON   Format = "json"
	Dotenv Format = "dotenv"
)

// samples show each format's syntax, for the hint of an error.
var samples = map[Format]string{
	TOML:   `a line looks like: relay = "wss://relay.example.com"`,
	YAML:   `a line looks like this: "relay: wss://relay.example.com"`,
	JSON:   `it looks like: {"relay": "wss://relay.example.com"}`,
	Dotenv: `a line looks like: HVYM_RELAY=wss://relay.example.com`,
}

var (
	errTooDeep     = fmt.Errorf("nested more than %d levels deep", tomledit.MaxDepth)
	errTooManyKeys = fmt.Errorf("more than %d keys", tomledit.MaxKeys)
)

// FormatOf tells a config file's format from its extension. A name with no known extension is TOML.
func FormatOf(path string) (Format, error) {
	switch extension := filepath.Ext(strings.TrimSuffix(strings.ToLower(path), ".txt")); extension {
	case ".yaml", ".yml":
		return YAML, nil
	case ".json":
		return JSON, nil
	case ".env", ".dotenv":
		return Dotenv, nil
	case ".ini", ".hcl", ".tfvars", ".properties", ".xml":
		return "", &FileError{fmt.Errorf("%s: hvym does not read %s files", path, extension), "use a .toml, .yaml, .json or .env file"}
	}
	return TOML, nil
}

// decode returns the file's document with its keys as they were written. Each
// format is first checked for what its decoder would drop, change or be slow on.
func (file *File) decode() (document map[string]any, err error) {
	text := file.Text
	if strings.TrimSpace(text) == "" {
		return nil, nil
	}
	switch file.Format {
	case TOML:
		if err = tomledit.CheckLimits(text); err == nil {
			text, file.Unquoted = tomledit.QuoteBareValues(text)
		}
	case YAML:
		err = checkYAML(text)
	case JSON:
		err = checkJSON(text)
	case Dotenv:
		return decodeDotenv(text)
	}
	if err != nil {
		return nil, err
	}
	document, err = decodeAs(file.Format, text)
	if syntax, ok := errors.AsType[*toml.DecodeError](err); ok {
		line, _ := syntax.Position()
		if strings.Contains(strings.Split(text+"\n", "\n")[line-1], `:\`) {
			return nil, fmt.Errorf("line %d: %w (a Windows path goes in single quotes, where a backslash is no escape)", line, syntax)
		}
		return nil, fmt.Errorf("line %d: %w", line, syntax)
	}
	return document, err
}

// decodeAs uses viper's decoder alone. Viper.ReadConfig would go on to merge keys that differ in case.
func decodeAs(format Format, text string) (map[string]any, error) {
	decoder, err := viper.NewCodecRegistry().Decoder(string(format))
	if err != nil {
		return nil, err
	}
	document := map[string]any{}
	return document, decoder.Decode([]byte(text), document)
}

// checkJSON refuses a repeated key, of which the decoder would keep the last.
func checkJSON(text string) error {
	if !strings.HasPrefix(strings.TrimSpace(text), "{") {
		return errors.New("it is not a JSON object")
	}
	decoder, keys := json.NewDecoder(strings.NewReader(text)), 0
	var checkNext func(depth int) error
	checkNext = func(depth int) error {
		token, err := decoder.Token()
		if _, opens := token.(json.Delim); err != nil || !opens {
			return err
		}
		if depth > tomledit.MaxDepth {
			return errTooDeep
		}
		for seen := map[json.Token]bool{}; decoder.More(); {
			if token == json.Delim('{') {
				key, err := decoder.Token()
				switch keys++; {
				case err != nil:
					return err
				case seen[key]:
					return setTwice(fmt.Sprint(key))
				case keys > tomledit.MaxKeys:
					return errTooManyKeys
				}
				seen[key] = true
			}
			if err := checkNext(depth + 1); err != nil {
				return err
			}
		}
		_, err = decoder.Token()
		return err
	}
	err := checkNext(1)
	if errors.Is(err, io.EOF) {
		err = errors.New("it ends before its last closing bracket")
	}
	if err != nil {
		return fmt.Errorf("line %d: %w", 1+strings.Count(text[:decoder.InputOffset()], "\n"), err)
	}
	return nil
}

// checkYAML refuses a second document, which the decoder would skip, and aliases, which multiply a file's size.
func checkYAML(text string) error {
	decoder, keys := yaml.NewDecoder(strings.NewReader(text)), 0
	for first := true; ; first = false {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		switch root := document.Content[0]; {
		case root.Tag == "!!null" && first:
		case !first:
			return fmt.Errorf("line %d: a second document starts; remove the --- before it", root.Line)
		case root.Kind != yaml.MappingNode:
			return fmt.Errorf("line %d: it is not a YAML mapping of keys to values", root.Line)
		default:
			if err := checkYAMLNode(root, 1, &keys); err != nil {
				return err
			}
		}
	}
}

// changedNumber matches what YAML reads as a number that prints otherwise, such as 007 or 1.10.
var changedNumber = regexp.MustCompile(`^0[0-9]|\.[0-9]*0$`)

func checkYAMLNode(node *yaml.Node, depth int, keys *int) (err error) {
	if node.Kind == yaml.MappingNode {
		*keys += len(node.Content) / 2
		// The decoder would report every pair of equal keys, which is quadratic.
		seen := map[string]bool{}
		for i := 0; i < len(node.Content); i += 2 {
			key := node.Content[i]
			switch {
			case key.Tag != "!!str":
				return fmt.Errorf("line %d: a key must be a name", key.Line)
			case seen[key.Value]:
				return fmt.Errorf("line %d: %w", key.Line, setTwice(key.Value))
			}
			seen[key.Value] = true
		}
	}
	switch {
	case depth > tomledit.MaxDepth:
		err = errTooDeep
	case *keys > tomledit.MaxKeys:
		err = errTooManyKeys
	case node.Kind == yaml.AliasNode:
		err = errors.New("hvym does not read aliases (*name); write the value out")
	case (node.Tag == "!!int" || node.Tag == "!!float") && changedNumber.MatchString(node.Value), node.Tag == "!!timestamp":
		err = errors.New("YAML would change this value, by reading it as a number or a date; put it in quotes")
	}
	if err != nil {
		return fmt.Errorf("line %d: %w", node.Line, err)
	}
	for _, child := range node.Content {
		if err := checkYAMLNode(child, depth+1, keys); err != nil {
			return err
		}
	}
	return nil
}

// decodeDotenv decodes a line at a time, to see a repeated variable. It refuses
// references to other variables, by which each line could double the size.
func decodeDotenv(text string) (map[string]any, error) {
	document, number := map[string]any{}, 0
	for line := range strings.Lines(text) {
		number++
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		if _, value, _ := strings.Cut(line, "="); strings.Contains(value, "$") && !strings.HasPrefix(strings.TrimSpace(value), "'") {
			return nil, fmt.Errorf("line %d: hvym does not expand $ here; write the value out, or put it in single quotes", number)
		}
		assignment, err := decodeAs(Dotenv, line)
		if err != nil || len(assignment) != 1 { // the decoder's error repeats the line, which may hold a secret
			return nil, fmt.Errorf("line %d: it is not NAME=VALUE, on one line of up to 64 KiB", number)
		}
		for name, value := range assignment {
			if _, seen := document[name]; seen {
				return nil, fmt.Errorf("line %d: %w", number, setTwice(name))
			}
			document[name] = value
		}
		if len(document) > tomledit.MaxKeys {
			return nil, errTooManyKeys
		}
	}
	return document, nil
}
