package configcmd

import (
	"fmt"
	"io"
	"slices"
	"sync"
	"testing"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/identity"
)

// settingsRig is a command with one setting of each shape.
type settingsRig struct {
	app    *command.App
	cmd    *cobra.Command
	key    *command.KeyChoice
	listen string
	open   bool
	allow  []identity.Address
}

func newSettingsRig(env map[string]string) *settingsRig {
	r := &settingsRig{cmd: &cobra.Command{Use: "serve"}}
	r.app = command.NewApp(command.Process{Stdout: io.Discard, Stderr: io.Discard, Getenv: func(name string) string { return env[name] }}, "")
	other := &cobra.Command{Use: "mint"}
	r.app.KeyFlag(other)
	new(cobra.Command).AddCommand(r.cmd, other)
	r.cmd.Flags().StringVar(&r.listen, "listen", "default", "")
	r.cmd.Flags().BoolVar(&r.open, "open", false, "")
	command.AddressesFlag(r.cmd, &r.allow, "allow", "")
	command.UseSettings(r.cmd, "serve.listen", "serve.open", "serve.allow")
	r.key = r.app.RelayKeyFlag(r.cmd)
	return r
}

func saveSetting(t *testing.T, env map[string]string, name, value string) {
	t.Helper()
	r := newSettingsRig(env)
	if err := setSetting(r.app, r.app.AllSettings(r.cmd), name, value); err != nil {
		t.Error(err)
	}
}

func resolvedRig(t *testing.T, env map[string]string, args ...string) *settingsRig {
	t.Helper()
	r := newSettingsRig(env)
	command.Must(r.cmd.ParseFlags(args))
	if err := r.app.ApplySettings(r.cmd); err != nil {
		t.Fatal(err)
	}
	return r
}

func TestSettingPrecedence(t *testing.T) {
	env := map[string]string{"HVYM_HOME": t.TempDir()}
	want := func(listen string, args ...string) {
		t.Helper()
		if got := resolvedRig(t, env, args...).listen; got != listen {
			t.Errorf("got %q, want %q", got, listen)
		}
	}
	want("default")
	saveSetting(t, env, "serve.listen", "file")
	want("file")
	env["HVYM_LISTEN"] = "short"
	want("short")
	env["HVYM_SERVE_LISTEN"] = "long"
	want("long")
	want("flag", "--listen", "flag")
}

func TestStrongerListReplacesWeaker(t *testing.T) {
	env := map[string]string{"HVYM_HOME": t.TempDir()}
	a, b := identity.GenerateKey().Address(), identity.GenerateKey().Address()
	saveSetting(t, env, "serve.allow", fmt.Sprintf("%s, %s", a, b))
	if got := resolvedRig(t, env).allow; !slices.Equal(got, []identity.Address{a, b}) {
		t.Errorf("from the file: %v", got)
	}
	if got := resolvedRig(t, env, "--allow", b.String()).allow; !slices.Equal(got, []identity.Address{b}) {
		t.Errorf("from the flag: %v", got)
	}
	if newSettingsRig(env).cmd.ParseFlags([]string{"--allow", ""}) == nil {
		t.Error("an empty address was accepted")
	}
}

func TestUsersKeyIsNotTheRelays(t *testing.T) {
	env := map[string]string{"HVYM_HOME": t.TempDir(), "HVYM_KEY": "mine"}
	saveSetting(t, env, "key", "mine")
	r := resolvedRig(t, env)
	if _, err := r.key.LoadOrCreate(); err != nil {
		t.Fatal(err)
	}
	if got := r.app.KeyNames(); !slices.Equal(got, []string{"relay"}) {
		t.Errorf("stored keys: %v", got)
	}
	if _, err := resolvedRig(t, env, "--key", "mistyped").key.LoadOrCreate(); err == nil {
		t.Error("a named key was created")
	}
}

func TestEditsAtOnceAllHold(t *testing.T) {
	env := map[string]string{"HVYM_HOME": t.TempDir()}
	var edits sync.WaitGroup
	for name, value := range map[string]string{"serve.listen": ":1", "serve.open": "true", "serve.key": "k"} {
		edits.Go(func() { saveSetting(t, env, name, value) })
	}
	edits.Wait()
	if r := resolvedRig(t, env); r.listen != ":1" || !r.open || r.key.Chosen != "k" {
		t.Errorf("listen = %q, open = %v, key = %q", r.listen, r.open, r.key.Chosen)
	}
}
