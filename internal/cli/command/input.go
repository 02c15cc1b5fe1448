package command

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"heavymeta.art/hvym/internal/token/envelope"
)

// MessageInput is the file or stdin from which a command reads a message.
type MessageInput struct {
	io.Reader
	name  string
	Close func()
}

// OpenMessageInput opens the file that args name, or stdin if they name none or "-".
func (a *App) OpenMessageInput(args []string) (*MessageInput, error) {
	if len(args) == 0 || args[0] == "-" {
		if IsTerminal(a.Stdin) {
			a.Notef("Type or paste the message, then press Enter and Ctrl-D.")
		}
		return &MessageInput{Reader: a.Stdin, name: "standard input", Close: func() {}}, nil
	}
	file, err := os.Open(args[0])
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		// The argument may be the message itself, so it is not repeated.
		return nil, WithHint(fmt.Errorf("cannot open the input file: %w", pathErr.Err),
			"name a file, or send the message to stdin")
	}
	return &MessageInput{Reader: file, name: args[0], Close: func() { _ = file.Close() }}, err
}

// KnownSize returns the size of a regular file, and 0 for a pipe or a terminal.
func (in *MessageInput) KnownSize() int64 {
	if file, ok := in.Reader.(*os.File); ok {
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
			return info.Size()
		}
	}
	return 0
}

// Progress is [App.Progress], but draws nothing while someone may be typing the input.
func (in *MessageInput) Progress(a *App, activity string) (done func()) {
	if IsTerminal(in.Reader) {
		return func() {}
	}
	return a.Progress(activity)
}

// Explain names the input in err, and adds the next step.
func (in *MessageInput) Explain(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return fmt.Errorf("cannot read %s: %w", in.name, pathErr.Err)
	}
	err = fmt.Errorf("%s: %w", in.name, err)
	switch {
	case errors.Is(err, envelope.ErrTooLarge):
		return WithHint(err, "split the content, and encrypt each part")
	case errors.Is(err, envelope.ErrCut):
		return WithHint(err, "copy or download all of it again")
	case errors.Is(err, envelope.ErrMalformed):
		return WithHint(err, "give the text as `hvym encrypt` wrote it; for a token, use `hvym token open`")
	}
	return err
}
