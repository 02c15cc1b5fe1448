package cli

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"heavymeta.art/hvym/internal/cli/command"
)

// Main runs the command line of this process and returns its exit code.
func Main() int {
	// A pipe whose reader has gone then fails a write, and does not kill a relay in mid-request.
	signal.Ignore(syscall.SIGPIPE)
	return Run(context.Background(), command.Process{
		Args: os.Args[1:], Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr, Getenv: os.Getenv,
	})
}

// Run runs one command line and returns its exit code. Cancelling ctx stops a
// long-running command as an interrupt does.
func Run(ctx context.Context, p command.Process) int {
	a := command.NewApp(p, version())
	root := newRootCommand(a)
	root.SetArgs(append([]string{}, p.Args...)) // cobra reads os.Args in place of nil

	cmd, _, _ := root.Find(p.Args)
	err := command.RefuseSecrets(p.Args)
	if err == nil {
		cmd, err = root.ExecuteContextC(ctx)
	}
	if writeErr := a.Stdout.Failure(); writeErr != nil {
		a.Started, err = true, fmt.Errorf("cannot write the output: %w", writeErr)
	}
	return a.Report(cmd, p.Args, err)
}
