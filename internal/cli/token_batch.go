package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
	"sync/atomic"

	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/text/textin"
	"heavymeta.art/hvym/internal/token/batch"
)

// verifyBatch is `token verify --batch`. Blank lines get no result.
func (a *app) verifyBatch(ctx context.Context, args []string, v *verifier) error {
	input, err := a.openBatch(args)
	if err != nil {
		return err
	}
	defer func() { _ = input.Close() }()
	noteAudience := sync.OnceFunc(func() { a.noteUncheckedAudience(v.tunnel) })

	var total, invalid atomic.Int64
	err = batch.Run(ctx, textin.NewReader(input), a.stdout, maxTokenInput, func(dst []byte, line batch.Line) []byte {
		token := textin.Token(line.Text)
		if token == "" && !line.TooLong {
			return dst
		}
		result := v.verifyLine(line, token)
		if result.kind == tokenTypeTunnel {
			noteAudience()
		}
		if total.Add(1); result.refusal != nil {
			invalid.Add(1)
		}
		return result.appendJSON(dst)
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

func (v *verifier) verifyLine(line batch.Line, token string) (result verdict) {
	err := explainNonToken(token, line.Text)
	switch {
	case line.TooLong:
		err = malformedToken(fmt.Sprintf("the line is over %d KiB; verify a larger DATA token by itself", maxTokenInput>>10))
	case err == nil:
		result, err = v.verify(classifyToken(token))
	}
	if result.line, result.refusal = line.Number, asRefusal(err); err != nil && result.refusal == nil {
		result.refusal = &jwt.Error{Reason: reasonNoKey, Detail: err.Error()} // nothing else is read
	}
	return result
}

func (a *app) openBatch(args []string) (io.ReadCloser, error) {
	switch {
	case len(args) == 0 && isTerminal(a.stdin):
		return nil, usagef("there are no tokens; give --batch a file or a pipe")
	case len(args) == 0 || args[0] == "-":
		return io.NopCloser(a.stdin), nil
	case !fileExists(args[0]) && resemblesToken(textin.Token(args[len(args)-1])):
		return nil, usagef("--batch reads a file or a pipe, and the argument names no file")
	}
	file, err := os.Open(args[0])
	if err != nil {
		return nil, fmt.Errorf("cannot read the tokens: %w", err)
	}
	return file, nil
}
