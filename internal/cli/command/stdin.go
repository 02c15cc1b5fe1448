package command

import (
	"io"
	"io/fs"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// reservedStdin stands in for stdin when a flag takes a key or a passphrase from
// it. Whatever else reads it fails, and so never takes the secret for its input.
type reservedStdin struct {
	flag   string
	source io.Reader
}

func (r reservedStdin) Read([]byte) (int, error) { return 0, r.conflict() }

func (r reservedStdin) conflict() error {
	return WithHint(Usagef("`--%s -` reads stdin, which this command also needs for other input", r.flag),
		"give one of the two in another way, such as a file; a key can also come from "+secretVariable)
}

// ReserveStdin keeps stdin for the key or passphrase flag of cmd whose value is "-".
// A terminal needs no reserving, because it can be asked more than once.
func (a *App) ReserveStdin(cmd *cobra.Command) (err error) {
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		isSecret := flag.Value.Type() == KeyKind || flag.Name == passphraseFlag
		if isSecret && flag.Value.String() == "-" && err == nil && !IsTerminal(a.Stdin) {
			err = a.CheckStdinFree()
			a.Stdin = reservedStdin{flag.Name, a.Stdin}
		}
	})
	return err
}

// CheckStdinFree returns the error that reading a reserved stdin would give, for a command that reads it only late.
func (a *App) CheckStdinFree() error {
	if reserved, ok := a.Stdin.(reservedStdin); ok {
		return reserved.conflict()
	}
	return nil
}

// stdinFor returns stdin if it is free, or reserved for that flag. A file behind it counts as a secret.
func (a *App) stdinFor(flag string) io.Reader {
	stdin := a.Stdin
	if reserved, ok := stdin.(reservedStdin); ok && reserved.flag == flag {
		stdin = reserved.source
	}
	if file, ok := stdin.(fs.File); ok {
		if info, err := file.Stat(); err == nil {
			a.addSecret("", info)
		}
	}
	return stdin
}
