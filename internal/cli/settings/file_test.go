package settings

import (
	"fmt"
	"reflect"
	"runtime"
	"strings"
	"testing"
)

func TestConfigKeysIgnoreCaseAndNesting(t *testing.T) {
	file, err := ParseFile("config.toml", `
Version = "1"
"serve.open" = true
[Serve]
Listen = " :80 "
allow = ["A", 2]
[empty]
[[Tunnels]]
NAME = "Web"
`)
	if err != nil {
		t.Fatal(err)
	}
	delete(file.Values, tunnelsKey)
	values := map[string][]string{"serve.open": {"true"}, "serve.listen": {":80"}, "serve.allow": {"A", "2"}}
	if !file.Versioned || !reflect.DeepEqual(file.Values, values) || !reflect.DeepEqual(file.Tunnels, []map[string]any{{"name": "Web"}}) {
		t.Errorf("got %+v", file)
	}
}

func loadText(path, text string) (*File, error) {
	file, err := ParseFile(path, text)
	if err != nil {
		return nil, err
	}
	catalog, _ := testCatalog()
	return file, file.Check(catalog)
}

func TestEveryFormatGivesTheSameValues(t *testing.T) {
	want := map[string][]string{"relay": {"ws://host"}, "serve.allow": {"A", "b"}, "serve.grace": {"10000000"}}
	for path, text := range map[string]string{
		"plain":      "relay = 'ws://host'\n[serve]\nallow = 'A, b'\ngrace = 10_000_000",
		"bare.toml":  "relay = ws://host\n[serve]\nallow = [A, b]\ngrace = 10000000",
		"cases.toml": "relay = 'ws://host'\nRELAY = 'ws://host'\n[serve]\nallow = ['A', 'b']\n[Serve]\ngrace = 1e7",
		"c.YML":      "---\nrelay: ws://host\ntunnel:\nserve:\n  allow: [A, b]\nServe:\n  grace: 10000000",
		"c.json.txt": `{"version": 1, "relay": "ws://host", "serve": {"allow": ["A", "b"]}, "serve.grace": 10000000}`,
		"c.env":      "# mine\nexport HVYM_RELAY=ws://host\nHVYM_ALLOW=\"A,b\"\nHVYM_SERVE_GRACE=10000000\nHVYM_KEY=",
	} {
		if file, err := loadText(path, text); err != nil || !reflect.DeepEqual(file.Values, want) {
			t.Errorf("%s: got %+v (%v)", path, file, err)
		}
	}
}

func TestFaultsNameTheirCause(t *testing.T) {
	for _, c := range []struct{ path, text, cause string }{
		{"c.toml", "[serve]\ngrace = 1\n[Serve]\nGrace = 2", "serve.grace is set twice"},
		{"c.toml", "'serve.grace' = 1\n[serve]\ngrace = 2", "serve.grace is set twice"},
		{"c.toml", "[[tunnels]]\nallow-ip = '::1'\nAllow-IP = '::/0'", "entry 1: allow-ip is set twice"},
		{"c.toml", "[serve]\nrelay = 'ws://host'", "relay stands below [serve]"},
		{"c.toml", `key = "C:\Users\me"`, "single quotes"},
		{"c.toml", "[[tunnel]]\ntarget = 1", "[[tunnels]]"},
		{"c.json", "{\"key\": \"a\",\n\"key\": \"b\"}", "line 2: key is set twice"},
		{"c.json", `{"key": null}`, "no value"},
		{"c.json", `{"key": "a"`, "ends before"},
		{"c.json", `{"key": "a"} {"relay": "b"}`, "after top-level value"},
		{"c.json", `null`, "not a JSON object"},
		{"c.yaml", "key: a\nkey: b", "line 2: key is set twice"},
		{"c.yaml", "key: a\n---\nrelay: b", "second document"},
		{"c.yaml", "key: &a x\nrelay: *a", "aliases"},
		{"c.yaml", "key: 007", "quotes"},
		{"c.yaml", "serve:\n  allow:", "serve.allow has no value"},
		{"c.yaml", "key = 'a'", "not a YAML mapping"},
		{"c.env", "HVYM_KEY=a\nHVYM_KEY=b", "set twice"},
		{"c.env", "HVYM_LISTEN=1\nHVYM_SERVE_LISTEN=2", "set twice"},
		{"c.env", "HVYM_KEY=$OTHER", "does not expand"},
		{"c.env", "HVYM_ALLOW_IP=::1", "HVYM_ALLOW_IP is not"},
		{"c.ini", "key = a", "does not read .ini"},
	} {
		if _, err := loadText(c.path, c.text); err == nil || !strings.Contains(err.Error(), c.cause) {
			t.Errorf("%s %q: got %v, want %q", c.path, c.text, err, c.cause)
		}
	}
}

// Each file is as large as the limit allows. A quadratic cost would be gigabytes.
func TestMemoryIsBounded(t *testing.T) {
	fill := func(unit string) string { return strings.Repeat(unit, (MaxFileSize-100)/len(unit)) }
	var keys strings.Builder
	for i := range 50_000 {
		fmt.Fprintf(&keys, "k%d=1\n", i)
	}
	for _, c := range []struct{ path, text string }{
		{"c.toml", fill("a.") + "a=1"},
		{"c.toml", "a=" + fill("[")},
		{"c.toml", keys.String()},
		{"c.toml", "[" + strings.Repeat("a", 500_000) + "]\n" + keys.String()[:50_000] + "\n"},
		{"c.json", fill(`{"a":`)},
		{"c.yaml", "a: " + fill("[")},
		{"c.yaml", strings.Repeat("a: 1\n", 9000)},
		{"c.yaml", strings.ReplaceAll(keys.String(), "=", ": ")},
		{"c.env", "A=aaaa\n" + fill("A=$A$A\n")},
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := loadText(c.path, c.text)
		runtime.ReadMemStats(&after)
		if used := after.TotalAlloc - before.TotalAlloc; err == nil || used > 100<<20 {
			t.Errorf("%s %.20q: %d MiB, error: %.80v", c.path, c.text, used>>20, err)
		}
	}
}
