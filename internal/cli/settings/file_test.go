package settings

import (
	"reflect"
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
