package command

import (
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/errorcode"
	"heavymeta.art/hvym/internal/text/printable"
)

// The exit codes.
const (
	ExitOK      = 0
	ExitFailure = 1 // a rejection or a failure
	exitUsage   = 2
)

// ErrReported ends a command that has already said why it failed. It exits 1.
var ErrReported = errors.New("failure already reported")

// UsageError is a mistake in the command line. It exits 2.
type UsageError struct{ error }

func (e UsageError) Unwrap() error { return e.error }

// AsUsage marks err as a mistake in the command line.
func AsUsage(err error) error { return UsageError{err} }

// Usagef describes a mistake in the command line.
func Usagef(format string, args ...any) error {
	return UsageError{fmt.Errorf(format, args...)}
}

// HintError carries the user's next step.
type HintError struct {
	error
	Hint string
}

func (e HintError) Unwrap() error { return e.error }

// WithHint adds the next step to err, which must not be nil.
func WithHint(err error, format string, args ...any) error {
	return HintError{err, fmt.Sprintf(format, args...)}
}

// failure is an error as --json prints it.
type failure struct {
	Event    string `json:"event,omitempty"`
	Error    string `json:"error"`
	Hint     string `json:"hint,omitempty"`
	Code     string `json:"code"`
	ExitCode int    `json:"exit_code"`
}

// Report prints the outcome of a run and chooses its exit code. No other place does either.
func (a *App) Report(cmd *cobra.Command, args []string, err error) int {
	switch {
	case err == nil:
		return ExitOK
	case errors.Is(err, ErrReported):
		return ExitFailure
	}
	f := failure{Error: HideSecrets(err.Error(), args), Code: errorcode.Of(err), ExitCode: ExitFailure}
	if _, ok := errors.AsType[UsageError](err); ok || !a.Started {
		f.Code, f.ExitCode = errorcode.Usage, exitUsage
		f.Hint = fmt.Sprintf("see `%s --help`", cmd.CommandPath())
	}
	if hinted, ok := errors.AsType[HintError](err); ok {
		f.Hint = HideSecrets(hinted.Hint, args)
	}

	a.Notef("hvym: %s", f.Error)
	if f.Hint != "" {
		a.Notef("hint: %s", f.Hint)
	}
	if !a.JSON && (a.Started || !asksForJSON(args)) {
		return f.ExitCode
	}
	if cmd.Annotations[JSONLinesAnnotation] != "" {
		a.JSONLines, f.Event = true, "error"
	}
	if a.JSONLines || !a.Stdout.Used() {
		_ = a.PrintJSON(f) // stderr has it too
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

// Notef writes a message of one line to stderr, escaped.
func (a *App) Notef(format string, args ...any) {
	_, _ = fmt.Fprintln(a.Stderr, printable.Text(fmt.Sprintf(format, args...)))
}
