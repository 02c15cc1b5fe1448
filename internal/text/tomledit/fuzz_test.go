package tomledit

import (
	"fmt"
	"strings"
	"testing"

	"github.com/pelletier/go-toml/v2"
)

// FuzzEdit sets and unsets a new key in any document. Read by a TOML library, nothing else may change.
func FuzzEdit(f *testing.F) {
	f.Add("# top\nrelay = 'a' # why\n[serve]\nallow = [\n 'x', # ]\n]\n[[tunnels]]\ndir = '''\n[b]\n'''", "new")
	f.Add("a.b = {c = 1}\r\n", "two\nlines")
	f.Fuzz(func(t *testing.T, document, value string) {
		const key = "added"
		read := func(text string) (map[string]any, error) {
			values := map[string]any{}
			return values, toml.Unmarshal([]byte(text), &values)
		}
		before, err := read(document)
		if err != nil || strings.Contains(strings.ToLower(fmt.Sprint(before)), key) {
			return
		}
		value = strings.ToValidUTF8(value, "")
		edited, err := Set(document, key, value)
		after, invalid := read(edited)
		if err != nil || invalid != nil || after[key] != value {
			t.Fatalf("Set gave %q: %v, %v", edited, err, invalid)
		}
		restored, err := Unset(edited, key)
		// Printed, since NaN equals nothing.
		if after, invalid = read(restored); err != nil || invalid != nil || fmt.Sprint(after) != fmt.Sprint(before) {
			t.Fatalf("Unset gave %q: %v, %v", restored, err, invalid)
		}
	})
}
