package cli

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/jwt"
)

func TestTopCommandsAreListedByTheirNames(t *testing.T) {
	a := command.NewApp(command.Process{}, "", topCommands())
	for _, top := range a.Commands {
		if name := top.Build(a).Name(); name != top.Name {
			t.Errorf("%q is listed as %q", name, top.Name)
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
		command.Must(os.WriteFile(filepath.Join(env["HVYM_HOME"], "config.toml"), []byte(config), 0o600))
		a := command.NewApp(command.Process{Stdout: io.Discard, Stderr: io.Discard, Getenv: func(name string) string { return env[name] }}, "", topCommands())
		var built []string
		for i, top := range a.Commands {
			a.Commands[i].Build = func(a *command.App) *cobra.Command {
				built = append(built, top.Name)
				return top.Build(a)
			}
		}
		args := []string{"token", "verify", "a.b.c"}
		root := newRootCommand(a, args)
		root.SetArgs(args)
		if err := root.Execute(); !errors.As(err, new(*jwt.Error)) || !slices.Equal(built, want) {
			t.Errorf("with the config %q: built %q, want %q; the token got: %v", config, built, want, err)
		}
	}
}

func TestHelpIsThatOfTheWholeTree(t *testing.T) {
	command.Walk(Command(), func(cmd *cobra.Command) {
		path := strings.Fields(cmd.CommandPath())[1:]
		var alone, whole strings.Builder
		runInProcess(t, "", &alone, append(path, "--help")...)
		runInProcess(t, "", &whole, append([]string{"help"}, path...)...)
		if alone.Len() == 0 || alone.String() != whole.String() {
			t.Errorf("%s --help:\n%s\nwant:\n%s", cmd.CommandPath(), &alone, &whole)
		}
	})
}
