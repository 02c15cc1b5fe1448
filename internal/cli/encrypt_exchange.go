package cli

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/envelope"
	"heavymeta.art/hvym/internal/identity"
)

// maxJSONMessage keeps long content out of a document, which is copied several times.
const maxJSONMessage = 16 << 20

// cipherJob is what encrypt and decrypt share: two parties, an input and an output.
type cipherJob struct {
	app      *app
	cmd      *cobra.Command
	keys     *keyChoice
	peer     envelope.Peer
	peerFlag string
	out      *destination
}

// messageSummary starts the --json document of both commands.
type messageSummary struct {
	Scheme envelope.Scheme `json:"scheme"`
	From   string          `json:"from"`
	To     string          `json:"to"`
	Size   int             `json:"size"` // of the content, in bytes
	Path   string          `json:"path,omitempty"`
}

func (a *app) exchangeFlags(cmd *cobra.Command, peerFlag, whose string) *cipherJob {
	e := &cipherJob{app: a, cmd: cmd, peerFlag: peerFlag, keys: a.keyFlag(cmd)}
	parsedFlag(cmd, &e.peer, peerFlag, "ADDRESS", "", whose+" address, or X25519 key", envelope.ParsePeer)
	e.out = destinationFlags(cmd, "write to this file (default: stdout)")
	return e
}

// begin refuses all that can be refused before the input is read.
func (e *cipherJob) begin(args []string, limit int64) (identity.Key, *messageInput, error) {
	if !e.cmd.Flags().Changed(e.peerFlag) {
		return identity.Key{}, nil, usagef("--%s is required: %s", e.peerFlag, e.cmd.Flag(e.peerFlag).Usage)
	}
	key, err := e.keys.load()
	if err != nil {
		return key, nil, err
	}
	if _, err := e.peer.SharedSecret(key); err != nil {
		return key, nil, fmt.Errorf("--%s: %w", e.peerFlag, err)
	}
	if err := e.out.check(); err != nil {
		return key, nil, err
	}
	input, err := e.app.openMessageInput(args)
	if err != nil {
		return key, nil, err
	}
	if input.knownSize() > limit {
		input.close()
		return key, nil, input.explain(envelope.ErrTooLarge)
	}
	return key, input, nil
}

func (e *cipherJob) checkFitsJSON(size int) error {
	if e.app.json && !e.out.isFile() && size > maxJSONMessage {
		return withHint(errors.New("--json prints at most 16 MiB of content"), "add -o FILE")
	}
	return nil
}

// messageInput is a file or stdin.
type messageInput struct {
	io.Reader
	name  string
	close func()
}

func (a *app) openMessageInput(args []string) (*messageInput, error) {
	if len(args) == 0 || args[0] == "-" {
		if isTerminal(a.stdin) {
			a.notef("Type or paste the message, then press Enter and Ctrl-D.")
		}
		return &messageInput{Reader: a.stdin, name: "standard input", close: func() {}}, nil
	}
	file, err := os.Open(args[0])
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		// The argument may be the message itself, so it is not repeated.
		return nil, withHint(fmt.Errorf("cannot open the input file: %w", pathErr.Err),
			"name a file, or send the message to stdin")
	}
	return &messageInput{Reader: file, name: args[0], close: func() { _ = file.Close() }}, err
}

// knownSize is 0 for a pipe or a terminal.
func (in *messageInput) knownSize() int64 {
	if file, ok := in.Reader.(*os.File); ok {
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
			return info.Size()
		}
	}
	return 0
}

// progress does not draw over someone who is typing.
func (in *messageInput) progress(a *app, activity string) (done func()) {
	if isTerminal(in.Reader) {
		return func() {}
	}
	return a.progress(activity)
}

// explain names the input in err, and adds the next step.
func (in *messageInput) explain(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return fmt.Errorf("cannot read %s: %w", in.name, pathErr.Err)
	}
	err = fmt.Errorf("%s: %w", in.name, err)
	switch {
	case errors.Is(err, envelope.ErrTooLarge):
		return withHint(err, "split the content, and encrypt each part")
	case errors.Is(err, envelope.ErrCut):
		return withHint(err, "copy or download all of it again")
	case errors.Is(err, envelope.ErrMalformed):
		return withHint(err, "give the text as `hvym encrypt` wrote it; for a token, use `hvym token open`")
	}
	return err
}
