// Package cli is the hvym command line, with a file per command. Start at
// root.go, which lists the commands, and at [Run].
//
// Every command is built from an app. It writes data with the helpers in
// output.go, fails with the errors in errors.go, and takes typed flags from
// flags.go. settings.go lets a flag come from a variable or the config file.
package cli

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"

	"heavymeta.art/hvym/internal/agent/folder"
)

// Process is what a run takes from the operating system.
type Process struct {
	Args           []string // without the program's name
	Stdin          io.Reader
	Stdout, Stderr io.Writer
	Getenv         func(string) string
}

// app is the state of one run, shared by all commands.
type app struct {
	stdin  io.Reader
	stdout *output // data
	stderr *output // messages
	getenv func(string) string

	commands []topCommand

	json      bool              // --json was given
	jsonLines bool              // the command prints a JSON value a line; see printsJSONLines
	started   bool              // the command line was accepted, so later errors are not about usage
	sources   map[string]string // by flag name: the variable or file that gave its value

	secretFiles []folder.Secret // that this run has read
}

func newApp(p Process) *app {
	return &app{
		stdin:    p.Stdin,
		stdout:   &output{w: p.Stdout},
		stderr:   &output{w: p.Stderr},
		getenv:   p.Getenv,
		commands: topCommands(),
		sources:  map[string]string{},
	}
}

// Main runs the command line of this process and returns its exit code.
func Main() int {
	// A pipe whose reader has gone then fails a write, and does not kill a relay in mid-request.
	signal.Ignore(syscall.SIGPIPE)
	return Run(context.Background(), Process{
		Args: os.Args[1:], Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr, Getenv: os.Getenv,
	})
}

// Run runs one command line and returns its exit code. Cancelling ctx stops a
// long-running command as an interrupt does.
func Run(ctx context.Context, p Process) int {
	a := newApp(p)
	root := newRootCommand(a, p.Args)
	root.SetArgs(append([]string{}, p.Args...)) // cobra reads os.Args in place of nil

	cmd, _, _ := root.Find(p.Args)
	err := refuseSecrets(p.Args)
	if err == nil {
		cmd, err = root.ExecuteContextC(ctx)
	}
	if writeErr := a.stdout.failure(); writeErr != nil {
		a.started, err = true, fmt.Errorf("cannot write the output: %w", writeErr)
	}
	return a.report(cmd, p.Args, err)
}

// untilInterrupted returns a context that ends at Ctrl-C or SIGTERM. A second
// signal ends the process at once. Short commands leave signals alone.
func untilInterrupted(ctx context.Context) (context.Context, context.CancelFunc) {
	// The programs that a relay runs would inherit an ignored SIGPIPE, but not a caught
	// one. Catching a signal starts threads, which is why Main does not.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	return ctx, stop
}

// home returns the directory that holds all of hvym's files. It may not exist yet.
func (a *app) home() (string, error) {
	if dir := a.getenv("HVYM_HOME"); dir != "" {
		return filepath.Abs(dir)
	}
	dir, err := os.UserConfigDir()
	if err != nil {
		return "", withHint(fmt.Errorf("there is no place for keys and settings: %w", err), "set HVYM_HOME to a directory")
	}
	return filepath.Join(dir, "hvym"), nil
}
