package settings

import (
	"os"
	"reflect"
	"testing"

	"github.com/spf13/pflag"
)

func testCatalog() (Catalog, *pflag.FlagSet) {
	flags, catalog := pflag.NewFlagSet("", pflag.ContinueOnError), Catalog{}
	for _, name := range []string{"relay", "key", "serve.listen", "serve.grace", "serve.invite-only"} {
		flags.String(name, "default", "")
	}
	flags.StringSlice("serve.allow", nil, "")
	flags.VisitAll(func(flag *pflag.Flag) { catalog[flag.Name] = flag })
	return catalog, flags
}

// The order is the same whether viper reads the variables itself or is handed them.
func TestLayerOrder(t *testing.T) {
	for _, kind := range []string{"process", "injected"} {
		t.Run(kind, func(t *testing.T) {
			injected := map[string]string{}
			getenv, setenv := os.Getenv, t.Setenv
			if kind == "injected" {
				t.Setenv("HVYM_SERVE_LISTEN", "of another run")
				getenv, setenv = func(name string) string { return injected[name] }, func(name, text string) { injected[name] = text }
			}
			catalog, flags := testCatalog()
			file := &File{Path: "file", Values: map[string][]string{}}
			want := func(name, source string, texts ...string) {
				t.Helper()
				layers, err := NewLayers(catalog, getenv, file)
				if err != nil {
					t.Fatal(err)
				}
				if got, ok := layers.Lookup(name); ok != (source != "") || !reflect.DeepEqual(got, Value{texts, source, source == "file"}) {
					t.Errorf("got %+v, want %q from %q", got, texts, source)
				}
			}
			want("serve.listen", "")
			file.Values["serve.listen"] = []string{"A b"}
			want("serve.listen", "file", "A b")
			setenv("TUNNLER_PORT", "1")
			want("serve.listen", "TUNNLER_HOST or TUNNLER_PORT", "127.0.0.1:1")
			setenv("HVYM_LISTEN", "short")
			setenv("HVYM_SERVE_LISTEN", ` "" `)
			want("serve.listen", "HVYM_LISTEN", "short")
			setenv("HVYM_SERVE_LISTEN", "long")
			want("serve.listen", "HVYM_SERVE_LISTEN", "long")
			if err := flags.Set("serve.listen", "flag"); err != nil {
				t.Fatal(err)
			}
			want("serve.listen", "")
			setenv("HVYM_ALLOW", "a b, c,")
			want("serve.allow", "HVYM_ALLOW", "a b", "c", "")
		})
	}
}
