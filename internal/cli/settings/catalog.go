package settings

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/pflag"
)

// Catalog holds the flag of every setting, by config key such as "serve.listen".
type Catalog map[string]*pflag.Flag

// Names returns the config keys in order.
func (c Catalog) Names() []string { return slices.Sorted(maps.Keys(c)) }

// Variables lists the variables that set a setting, strongest first. Relays are
// often configured by variables alone, so theirs have a short form too, unless
// that belongs to a shared setting: HVYM_KEY is never the relay's key.
func (c Catalog) Variables(name string) []string {
	variable := func(name string) string {
		return "HVYM_" + strings.ToUpper(strings.NewReplacer(".", "_", "-", "_").Replace(name))
	}
	short, isRelay := strings.CutPrefix(name, "serve.")
	if _, shared := c[short]; isRelay && !shared && short != "key" {
		return []string{variable(name), variable(short)}
	}
	return []string{variable(name)}
}

// Split returns the items of text if flag takes a list, or else text alone.
func Split(flag *pflag.Flag, text string) []string {
	if _, isList := flag.Value.(pflag.SliceValue); isList {
		return SplitList(text)
	}
	return []string{text}
}

// SplitList splits text at its commas. It keeps empty items, so that an unset
// shell variable is an error and not an empty list.
func SplitList(text string) []string {
	items := strings.Split(text, ",")
	for i := range items {
		items[i] = strings.TrimSpace(items[i])
	}
	return items
}

// Unknown explains that name is no setting, and names the nearest that is.
func (c Catalog) Unknown(name string) error {
	nearest, least := "", 0
	for _, known := range c.Names() {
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
