package tokencmd

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
	"sync/atomic"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/tokenio"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/jwt/rejection"
	"heavymeta.art/hvym/internal/text/textin"
	"heavymeta.art/hvym/internal/token/anytoken"
	"heavymeta.art/hvym/internal/token/batch"
)

// reasonNoKey is for a line whose token needs a key that cannot be loaded.
const reasonNoKey jwt.Reason = "no_key"

// verifyBatch is `token verify --batch`. Blank lines get no result.
func verifyBatch(ctx context.Context, a *command.App, args []string, v *anytoken.Verifier) error {
	input, err := openBatch(a, args)
	if err != nil {
		return err
	}
	defer func() { _ = input.Close() }()
	noteAudience := sync.OnceFunc(func() { noteUncheckedAudience(a, v) })

	var total, invalid atomic.Int64
	err = batch.Run(ctx, textin.NewReader(input), a.Stdout, anytoken.MaxText, func(dst []byte, line batch.Line) []byte {
		if textin.Token(line.Text) == "" && !line.TooLong {
			return dst
		}
		result := verifyLine(v, line)
		if result.Type == anytoken.Tunnel {
			noteAudience()
		}
		if total.Add(1); result.Rejection != nil {
			invalid.Add(1)
		}
		return result.AppendJSON(dst)
	})
	switch {
	case err != nil:
		return fmt.Errorf("the batch stopped early: %w", err)
	case total.Load() == 0:
		// Success here would hide the failure of whatever feeds the pipe.
		return errors.New("the input has no tokens; give one on each line")
	case invalid.Load() > 0:
		return fmt.Errorf("invalid tokens: %d of %d", invalid.Load(), total.Load())
	}
	return nil
}

func verifyLine(v *anytoken.Verifier, line batch.Line) tokenio.Verdict {
	verdict := tokenio.Verdict{Line: line.Number, AudienceChecked: !v.Audience.IsZero()}
	token, err := anytoken.Parse(line.Text)
	switch {
	case line.TooLong:
		err = rejection.Errorf(jwt.ReasonMalformed, "the line is over %d KiB; verify a larger DATA token by itself", anytoken.MaxText>>10)
	case err == nil:
		verdict.Result, err = v.Verify(token)
	}
	if verdict.Rejection = rejection.Of(err); err != nil && verdict.Rejection == nil {
		// Loading the key is the only other step that can fail.
		verdict.Rejection = &jwt.Error{Reason: reasonNoKey, Detail: err.Error(), Cause: err}
	}
	return verdict
}

func openBatch(a *command.App, args []string) (io.ReadCloser, error) {
	switch {
	case len(args) == 0 && command.IsTerminal(a.Stdin):
		return nil, command.Usagef("there are no tokens; give --batch a file or a pipe")
	case len(args) == 0 || args[0] == "-":
		return io.NopCloser(a.Stdin), nil
	case !command.FileExists(args[0]) && anytoken.Resembles(args[len(args)-1]):
		return nil, command.Usagef("--batch reads a file or a pipe, and the argument names no file")
	}
	file, err := os.Open(args[0])
	if err != nil {
		return nil, fmt.Errorf("cannot read the tokens: %w", err)
	}
	return file, nil
}
