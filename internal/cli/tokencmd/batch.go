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
	"heavymeta.art/hvym/internal/text/textin"
	"heavymeta.art/hvym/internal/token/batch"
)

// verifyBatch is `token verify --batch`. Blank lines get no result.
func verifyBatch(a *command.App, ctx context.Context, args []string, v *verifier) error {
	input, err := openBatch(a, args)
	if err != nil {
		return err
	}
	defer func() { _ = input.Close() }()
	noteAudience := sync.OnceFunc(func() { noteUncheckedAudience(a, v.tunnel) })

	var total, invalid atomic.Int64
	err = batch.Run(ctx, textin.NewReader(input), a.Stdout, tokenio.MaxTokenInput, func(dst []byte, line batch.Line) []byte {
		token := textin.Token(line.Text)
		if token == "" && !line.TooLong {
			return dst
		}
		result := v.verifyLine(line, token)
		if result.Kind == tokenTypeTunnel {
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
		return errors.New("the input has no tokens; give one a line")
	case invalid.Load() > 0:
		return fmt.Errorf("invalid tokens: %d of %d", invalid.Load(), total.Load())
	}
	return nil
}

func (v *verifier) verifyLine(line batch.Line, token string) (result tokenio.Verdict) {
	err := tokenio.ExplainNonToken(token, line.Text)
	switch {
	case line.TooLong:
		err = tokenio.MalformedToken(fmt.Sprintf("the line is over %d KiB; verify a larger DATA token by itself", tokenio.MaxTokenInput>>10))
	case err == nil:
		result, err = v.verify(classifyToken(token))
	}
	if result.Line, result.Rejection = line.Number, asRejection(err); err != nil && result.Rejection == nil {
		result.Rejection = &jwt.Error{Reason: reasonNoKey, Detail: err.Error()} // nothing else is read
	}
	return result
}

func openBatch(a *command.App, args []string) (io.ReadCloser, error) {
	switch {
	case len(args) == 0 && command.IsTerminal(a.Stdin):
		return nil, command.Usagef("there are no tokens; give --batch a file or a pipe")
	case len(args) == 0 || args[0] == "-":
		return io.NopCloser(a.Stdin), nil
	case !command.FileExists(args[0]) && tokenio.ResemblesToken(textin.Token(args[len(args)-1])):
		return nil, command.Usagef("--batch reads a file or a pipe, and the argument names no file")
	}
	file, err := os.Open(args[0])
	if err != nil {
		return nil, fmt.Errorf("cannot read the tokens: %w", err)
	}
	return file, nil
}
