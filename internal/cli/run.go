package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"slices"
	"syscall"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/netx/socket"
)

// Main runs the command line of this process and returns its exit code.
func Main() int {
	// A pipe whose reader has gone then fails a write, and does not kill a relay in mid-request.
	signal.Ignore(syscall.SIGPIPE)
	socket.EnableDirect()
	return Run(context.Background(), command.Process{
		Args: os.Args[1:], Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr, Getenv: os.Getenv, Environ: os.Environ(),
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
		if isBrokenPipe(writeErr) && mayBeCutShort(a, cmd) {
			err = command.ErrReported
		}
	}
	return a.Report(cmd, p.Args, err)
}

func isBrokenPipe(err error) bool {
	const brokenPipe, noData = syscall.Errno(109), syscall.Errno(232) // Windows's codes for it
	return errors.Is(err, syscall.EPIPE) || runtime.GOOS == "windows" && (errors.Is(err, brokenPipe) || errors.Is(err, noData))
}

// mayBeCutShort reports whether a reader that has gone, as `head` does, needs no
// message. It needs one if a server stops for it, or a result never arrived at all.
func mayBeCutShort(a *command.App, cmd *cobra.Command) bool {
	if cmd.Flags().Changed("help") || !cmd.HasParent() {
		return true
	}
	reports := []string{"list", "help", "doctor", "inspect", "status", "tunnels", "members", "pending"}
	return cmd.Annotations[command.JSONLinesAnnotation] == "" && (a.Stdout.Used() || slices.Contains(reports, cmd.Name()))
}
