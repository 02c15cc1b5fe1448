package cli

import (
	"encoding/json"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/identity"
)

// runInProcess runs a command line with home as its HVYM_HOME and no other variables.
func runInProcess(t *testing.T, home string, stdout io.Writer, args ...string) (code int, stderr string) {
	t.Helper()
	var messages strings.Builder
	code = Run(t.Context(), command.Process{
		Args: args, Stdin: strings.NewReader(""), Stdout: stdout, Stderr: &messages,
		Getenv: func(name string) string { return map[string]string{"HVYM_HOME": home}[name] },
	})
	return code, messages.String()
}

func TestEveryCommandHasAnExample(t *testing.T) {
	command.Walk(Command(), func(cmd *cobra.Command) {
		if cmd.Short == "" || !strings.Contains(cmd.Example, cmd.CommandPath()) {
			t.Errorf("%s needs a summary, and an example that runs it", cmd.CommandPath())
		}
	})
}

func TestSecretsAreNeverEchoed(t *testing.T) {
	secret := identity.GenerateKey().Secret()
	values := []string{
		secret, strings.ToLower(secret), secret[:45], strings.Repeat("5eed", 16),
		"illness spike retreat truth genius clock brain pass fit cave bargain toe",
	}
	home := t.TempDir()
	check := func(value string, args ...string) {
		var stdout strings.Builder
		code, stderr := runInProcess(t, home, &stdout, append(args, "--json")...)
		if code == command.ExitOK || strings.Contains(stdout.String()+stderr, value[5:25]) || !json.Valid([]byte(stdout.String())) {
			t.Errorf("%q: exit %d\n%s%s", args, code, &stdout, stderr)
		}
	}
	for _, value := range values {
		check(value, value)
		check(value, "--"+value)
		check(value, "version", "-x"+value)
		check(value, "key", "new", value)
		check(value, "key", "address", value)
		check(value, "key", "import", "name", value)
		check(value, "config", "set", "key", value)
		check(value, "config", "unset", value)
		command.Walk(Command(), func(cmd *cobra.Command) {
			cmd.Flags().VisitAll(func(flag *pflag.Flag) {
				// The unknown flag keeps a command that accepts the value from running.
				check(value, append(strings.Fields(cmd.CommandPath())[1:], "--"+flag.Name+"="+value, "--unknown")...)
			})
		})
	}
}

type fullDisk struct{}

func (fullDisk) Write([]byte) (int, error) { return 0, io.ErrShortWrite }

func TestFailedWriteFailsTheRun(t *testing.T) {
	for _, arg := range []string{"version", "--help"} {
		if code, stderr := runInProcess(t, t.TempDir(), fullDisk{}, arg); code != command.ExitFailure || !strings.Contains(stderr, "cannot write") {
			t.Errorf("%s: exit %d, %q", arg, code, stderr)
		}
	}
}

func TestErrorsAreEscaped(t *testing.T) {
	var stdout strings.Builder
	_, stderr := runInProcess(t, t.TempDir(), &stdout, "--json", "--\x1b[2J\u009b\u202e")
	if all := stdout.String() + stderr; strings.ContainsAny(all, "\x1b\u009b\u202e") || !strings.Contains(stderr, `\x1b[2J`) {
		t.Errorf("got %q", all)
	}
}

type closedPipe struct{}

func (closedPipe) Write([]byte) (int, error) { return 0, syscall.EPIPE }

func TestListingIntoAClosedPipeIsQuiet(t *testing.T) {
	for _, line := range []string{"config list", "config list --json", "serve --help"} {
		if code, stderr := runInProcess(t, t.TempDir(), closedPipe{}, strings.Fields(line)...); code != command.ExitFailure || stderr != "" {
			t.Errorf("%s: exit %d, %q", line, code, stderr)
		}
	}
}

// A flag that nobody has classified refuses a second value, which is wrong only if its help promises more.
func TestRepeatableFlagsCollect(t *testing.T) {
	command.Walk(Command(), func(cmd *cobra.Command) {
		cmd.Flags().VisitAll(func(flag *pflag.Flag) {
			if strings.Contains(flag.Usage, "repeatable") != (command.RepetitionOf(flag) == command.Collects) {
				t.Errorf("%s --%s: its help and command.RepetitionOf disagree on whether it is repeatable", cmd.CommandPath(), flag.Name)
			}
		})
	})
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	flags.String("new", "", "")
	flags.VisitAll(command.NewApp(command.Process{}, "").CheckFlag)
	if err := flags.Parse([]string{"--new=a", "--new=b"}); err == nil {
		t.Error("a new flag dropped its first value")
	}
}

func TestVariablesInTheSourceAreKnown(t *testing.T) {
	known := command.NewApp(command.Process{}, "").AllSettings(Command()).Catalog().KnownVariables()
	literal := regexp.MustCompile(`"(HVYM_[A-Z_]*[A-Z])"`)
	err := filepath.WalkDir(".", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		source, err := os.ReadFile(path)
		for _, m := range literal.FindAllStringSubmatch(string(source), -1) {
			if !slices.Contains(known, m[1]) {
				t.Errorf("%s reads %s, which would be warned of as unknown; add it to settings/unread.go", path, m[1])
			}
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
}
