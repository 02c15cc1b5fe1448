package cli

import (
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

func TestTopCommandsAreListedByTheirNames(t *testing.T) {
	a := newApp(Process{})
	for _, top := range a.commands {
		if name := top.build(a).Name(); name != top.name {
			t.Errorf("%q is listed as %q", name, top.name)
		}
	}
}

func TestRunBuildsOnlyTheCommandsThatItNeeds(t *testing.T) {
	for config, want := range map[string][]string{
		"":                                  {"token"},
		`key = "alice"`:                     {"token"},
		`relay = "wss://relay.example.com"`: {"token", "tunnel"},
	} {
		env := map[string]string{"HVYM_HOME": t.TempDir()}
		must(os.WriteFile(filepath.Join(env["HVYM_HOME"], "config.toml"), []byte(config), 0o600))
		a := newApp(Process{Stdout: io.Discard, Stderr: io.Discard, Getenv: func(name string) string { return env[name] }})
		var built []string
		for i, top := range a.commands {
			a.commands[i].build = func(a *app) *cobra.Command {
				built = append(built, top.name)
				return top.build(a)
			}
		}
		args := []string{"token", "verify", "a.b.c"}
		root := newRootCommand(a, args)
		root.SetArgs(args)
		if err := root.Execute(); asRefusal(err) == nil || !slices.Equal(built, want) {
			t.Errorf("with the config %q: built %q, want %q; the token got: %v", config, built, want, err)
		}
	}
}

func TestHelpIsThatOfTheWholeTree(t *testing.T) {
	walk(Command(), func(cmd *cobra.Command) {
		path := strings.Fields(cmd.CommandPath())[1:]
		var alone, whole strings.Builder
		runInProcess(t, "", &alone, append(path, "--help")...)
		runInProcess(t, "", &whole, append([]string{"help"}, path...)...)
		if alone.Len() == 0 || alone.String() != whole.String() {
			t.Errorf("%s --help:\n%s\nwant:\n%s", cmd.CommandPath(), &alone, &whole)
		}
	})
}
