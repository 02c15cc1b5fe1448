package command

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"runtime/debug"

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

// ErrOverLimit means that the input of ReadAtMost is larger than its limit.
var ErrOverLimit = errors.New("over the limit")

// ReadAtMost reads all of source. Given its size, it allocates once, and
// refuses a source over the limit unread.
func ReadAtMost(source io.Reader, size, limit int64) (data []byte, err error) {
	if size > limit {
		return nil, ErrOverLimit
	}
	if source = io.LimitReader(source, limit+1); size == 0 {
		data, err = readInPieces(source)
	} else {
		buffer := bytes.NewBuffer(make([]byte, 0, size+2*bytes.MinRead))
		_, err = buffer.ReadFrom(source)
		data = buffer.Bytes()
	}
	if int64(len(data)) > limit {
		return nil, ErrOverLimit
	}
	return data, err
}

const pieceSize = 16 << 20

// readInPieces is io.ReadAll, which holds everything twice while it joins its
// pieces. Here each piece goes back to the system as soon as it is copied.
func readInPieces(source io.Reader) ([]byte, error) {
	first, err := io.ReadAll(io.LimitReader(source, pieceSize))
	if err != nil || len(first) < pieceSize {
		return first, err
	}
	pieces, total := [][]byte{first}, pieceSize
	for n := pieceSize; n == pieceSize; total += n {
		piece := bytes.NewBuffer(make([]byte, 0, pieceSize+bytes.MinRead))
		if _, err := piece.ReadFrom(io.LimitReader(source, pieceSize)); err != nil {
			return nil, err
		}
		pieces, n = append(pieces, piece.Bytes()), piece.Len()
	}
	data := make([]byte, 0, total)
	for i := range pieces {
		data, pieces[i] = append(data, pieces[i]...), nil
		debug.FreeOSMemory()
	}
	return data, nil
}
