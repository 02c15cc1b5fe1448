package settings

import (
	"strings"
	"testing"
)

func TestSyntaxErrorNamesWhatPastingLeft(t *testing.T) {
	for _, c := range []struct{ path, text, want string }{
		{"c.toml", "# “a”\n[serve]\nopen =\u00a0[true\n", "line 3 has a non-breaking"},
		{"c.toml", "```toml\nkey = \"b\"\n```\n", "line 1 is a Markdown code fence"},
		{"c.yaml", "key: b\nrelay:\u00a0x\nname: c\n", "line 2 has a non-breaking"},
		{"c.yaml", "serve:\n\topen: true\n", "line 2 is indented with a tab"},
		{"c.json", "// mine\n{}", "line 1 is a comment"},
		{"c.json", "{\n“key”: “b”}", "line 2 has curly quotes"},
	} {
		if _, err := ParseFile(c.path, c.text); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%q gave %v, want %q", c.text, err, c.want)
		}
	}
}
