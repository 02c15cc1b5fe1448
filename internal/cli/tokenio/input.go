// Package tokenio is what the commands that read or show tokens have in common.
//
// input.go reads a token from the command line, credentials.go reads those that a
// client connects with, and hints.go adds the next step to an error.
// summary.go and times.go write a token for people, and verdict.go
// writes the result of a check as JSON.
package tokenio

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/errorcode"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/jwt/rejection"
	"heavymeta.art/hvym/internal/text/textin"
	"heavymeta.art/hvym/internal/token/anytoken"
)

// Args accepts one token or file, or the words of an unquoted "Bearer TOKEN".
func Args(cmd *cobra.Command, args []string) error {
	if len(args) > 1 && textin.Token(strings.Join(args, " ")) == textin.Token(args[len(args)-1]) {
		return nil
	}
	return command.ArgCount(0, 1)(cmd, args)
}

// Read reads a token of any type from an argument, a file, "-" or a pipe.
func Read(a *command.App, args []string) (anytoken.Token, error) {
	switch arg := strings.Join(args, " "); {
	case len(args) == 0 && command.IsTerminal(a.Stdin):
		return anytoken.Token{}, command.Usagef("there is no token; give one as an argument, in a file or through a pipe")
	case len(args) == 0 || arg == "-":
		return readFrom(a, a.Stdin)
	case command.FileExists(arg):
		file, err := os.Open(arg)
		if err != nil {
			return anytoken.Token{}, fmt.Errorf("cannot read the token: %w", err)
		}
		defer func() { _ = file.Close() }()
		return readFrom(a, file)
	case arg != "" && !anytoken.Resembles(arg):
		return anytoken.Token{}, explainMissingFile(arg)
	default:
		return anytoken.Parse(arg)
	}
}

// explainMissingFile is no rejection, since no token was seen. It does not repeat arg, which may be a secret.
func explainMissingFile(arg string) error {
	cause := "it is a folder"
	if _, err := os.Stat(arg); err != nil {
		cause = errors.Unwrap(err).Error()
	}
	if _, err := jwt.Parse(arg); err != nil && strings.Count(arg, ".") == 2 {
		cause += "; " + err.Error()
	}
	return errorcode.With("no_file", fmt.Errorf("the argument is neither a token nor the name of a file (%s)", cause))
}

func readFrom(a *command.App, source io.Reader) (anytoken.Token, error) {
	input := &command.MessageInput{Reader: source}
	defer input.Progress(a, "Reading the token")()
	token, err := anytoken.Read(source, input.KnownSize())
	if errors.Is(err, textin.ErrNotText) { // it was read, and holds no token
		err = rejection.Errorf(jwt.ReasonMalformed, "the token is not UTF-8 or UTF-16 text; save it as UTF-8")
	} else if err != nil && rejection.Of(err) == nil {
		err = fmt.Errorf("cannot read the token: %w", err)
	}
	return token, err
}
