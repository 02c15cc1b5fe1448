// Package command holds what all of hvym's commands share. Start at [App], the
// state of one run, from which every command is built.
//
// A command writes data with the helpers in output.go, fails with the errors in
// errors.go, and takes typed flags from flags.go. settings.go lets a flag come
// from a variable or the config file.
package command

import (
	"context"
	"io"
	"os"
	"os/signal"
	"sync"
	"syscall"

	"heavymeta.art/hvym/internal/agent/folder"
	"heavymeta.art/hvym/internal/cli/settings"
	"heavymeta.art/hvym/internal/identity/keystore"
)

// Process is what a run takes from the operating system.
type Process struct {
	Args           []string // without the program's name
	Stdin          io.Reader
	Stdout, Stderr io.Writer
	Getenv         func(string) string
	Environ        []string // NAME=VALUE, in which to find variables that nothing reads; may be nil
}

// App is the state of one run, shared by all commands.
type App struct {
	Stdin  io.Reader
	Stdout *Output // data
	Stderr *Output // messages
	Getenv func(string) string

	Version string

	JSON      bool              // --json was given
	JSONLines bool              // the command prints a JSON value a line; see [PrintsJSONLines]
	Started   bool              // the command line was accepted, so later errors are not about usage
	Sources   map[string]string // by flag name: the variable or file that gave its value

	SecretFiles []folder.Secret // the files with secrets that this run has read

	keys        keyInput
	screen      io.Writer // the real stderr, for prompts, even while a command holds its messages back
	environ     []string
	configFlag  string
	pipedConfig *settings.File
	warned      sync.Map // the warnings that this run has printed
}

// NewApp returns the state of a run of p.
func NewApp(p Process, version string) *App {
	return &App{
		Stdin:   p.Stdin,
		Stdout:  &Output{W: p.Stdout},
		Stderr:  &Output{W: p.Stderr},
		Getenv:  p.Getenv,
		screen:  p.Stderr,
		environ: p.Environ,
		Version: version,
		Sources: map[string]string{},
	}
}

// UntilInterrupted returns a context that ends at Ctrl-C or SIGTERM. A second
// signal ends the process at once. Short commands leave signals alone.
func UntilInterrupted(ctx context.Context) (context.Context, context.CancelFunc) {
	// The programs that a relay runs would inherit an ignored SIGPIPE, but not a caught
	// one. Catching a signal starts threads, which is why Main does not.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	return ctx, stop
}

// Home returns the directory that holds all of hvym's files. It may not exist yet.
func (a *App) Home() (home string, err error) {
	chosen := a.Getenv("HVYM_HOME")
	if chosen != "" {
		if chosen, err = a.ResolvePath("", chosen); err != nil {
			return "", err
		}
	}
	if home, err = keystore.Home(chosen); err != nil {
		return "", WithHint(err, "set HVYM_HOME to a directory")
	}
	return home, nil
}
