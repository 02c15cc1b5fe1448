package cli

import (
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/text/printable"
)

const (
	exitOK      = 0
	exitFailure = 1 // a rejection or a failure
	exitUsage   = 2
)

// errReported ends a command that has already said why it failed. It exits 1.
var errReported = errors.New("failure already reported")

// usageError is a mistake in the command line. It exits 2.
type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

func usagef(format string, args ...any) error {
	return usageError{fmt.Errorf(format, args...)}
}

// hintError carries the user's next step.
type hintError struct {
	error
	hint string
}

func (e hintError) Unwrap() error { return e.error }

// withHint adds the next step to err, which must not be nil.
func withHint(err error, format string, args ...any) error {
	return hintError{err, fmt.Sprintf(format, args...)}
}

// failure is an error as --json prints it.
type failure struct {
	Event    string `json:"event,omitempty"`
	Error    string `json:"error"`
	Hint     string `json:"hint,omitempty"`
	ExitCode int    `json:"exit_code"`
}

// report prints the outcome of a run and chooses its exit code. No other place does either.
func (a *app) report(cmd *cobra.Command, args []string, err error) int {
	switch {
	case err == nil:
		return exitOK
	case errors.Is(err, errReported):
		return exitFailure
	}
	f := failure{Error: hideSecrets(err.Error(), args), ExitCode: exitFailure}
	if _, ok := errors.AsType[usageError](err); ok || !a.started {
		f.ExitCode = exitUsage
		f.Hint = fmt.Sprintf("see `%s --help`", cmd.CommandPath())
	}
	if hinted, ok := errors.AsType[hintError](err); ok {
		f.Hint = hideSecrets(hinted.hint, args)
	}

	a.notef("hvym: %s", f.Error)
	if f.Hint != "" {
		a.notef("hint: %s", f.Hint)
	}
	if !a.json && (a.started || !asksForJSON(args)) {
		return f.ExitCode
	}
	if cmd.Annotations[jsonLinesAnnotation] != "" {
		a.jsonLines, f.Event = true, "error"
	}
	if a.jsonLines || !a.stdout.used() {
		_ = a.printJSON(f) // stderr has it too
	}
	return f.ExitCode
}

// asksForJSON finds --json in a command line that could not be parsed.
func asksForJSON(args []string) bool {
	if end := slices.Index(args, "--"); end >= 0 {
		args = args[:end]
	}
	return slices.Contains(args, "--json") || slices.Contains(args, "--json=true")
}

// notef writes a message of one line to stderr, escaped.
func (a *app) notef(format string, args ...any) {
	_, _ = fmt.Fprintln(a.stderr, printable.Text(fmt.Sprintf(format, args...)))
}
