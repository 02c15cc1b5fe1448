package cryptcmd

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/token/envelope"
)

// maxJSONMessage keeps long content out of a document, which is copied several times.
const maxJSONMessage = 16 << 20

// cipherJob is what encrypt and decrypt share: two parties, an input and an output.
type cipherJob struct {
	app      *command.App
	cmd      *cobra.Command
	keys     *command.KeyChoice
	peer     envelope.Peer
	peerFlag string
	out      *command.Destination
}

// messageSummary starts the --json document of both commands.
type messageSummary struct {
	Scheme envelope.Scheme `json:"scheme"`
	From   string          `json:"from"`
	To     string          `json:"to"`
	Size   int             `json:"size"` // of the content, in bytes
	Path   string          `json:"path,omitempty"`
}

func cipherFlags(a *command.App, cmd *cobra.Command, peerFlag, whose string) *cipherJob {
	e := &cipherJob{app: a, cmd: cmd, peerFlag: peerFlag, keys: a.KeyFlag(cmd)}
	command.ParsedFlag(cmd, &e.peer, peerFlag, "ADDRESS", "", whose+" address, or X25519 key", envelope.ParsePeer)
	e.out = command.DestinationFlags(cmd, "write to this file (default: stdout)")
	return e
}

// begin refuses all that can be refused before the input is read.
func (e *cipherJob) begin(args []string, limit int64) (identity.Key, *command.MessageInput, error) {
	if !e.cmd.Flags().Changed(e.peerFlag) {
		return identity.Key{}, nil, command.Usagef("--%s is required: %s", e.peerFlag, e.cmd.Flag(e.peerFlag).Usage)
	}
	key, err := e.keys.Load()
	if err != nil {
		return key, nil, err
	}
	if _, err := e.peer.SharedSecret(key); err != nil {
		return key, nil, fmt.Errorf("--%s: %w", e.peerFlag, err)
	}
	if err := e.out.Check(); err != nil {
		return key, nil, err
	}
	input, err := e.app.OpenMessageInput(args)
	if err != nil {
		return key, nil, err
	}
	if input.KnownSize() > limit {
		input.Close()
		return key, nil, input.Explain(envelope.ErrTooLarge)
	}
	return key, input, nil
}

func (e *cipherJob) checkFitsJSON(size int) error {
	if e.app.JSON && !e.out.IsFile() && size > maxJSONMessage {
		return command.WithHint(errors.New("--json prints at most 16 MiB of content"), "add -o FILE")
	}
	return nil
}
