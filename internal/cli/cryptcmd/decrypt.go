package cryptcmd

import (
	"errors"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/token/envelope"
)

// decrypted is `decrypt --json`.
type decrypted struct {
	messageSummary
	SignatureChecked bool   `json:"signature_checked"`
	Content          []byte `json:"content_base64,omitzero"` // unless it went to a file
}

// NewDecrypt returns `hvym decrypt`.
func NewDecrypt(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "decrypt --from ADDRESS [FILE]",
		Short: "Decrypt a file from another address",
		Long: `Decrypt a file, or stdin, from "hvym encrypt" or hvym-stellar. The scheme is
detected. Nothing is written unless all of it is authentic.`,
		Example: `  hvym decrypt --from "$ALICE" report.enc -o report.pdf`,
		Args:    command.ArgCount(0, 1),
	}
	job := cipherFlags(a, cmd, "from", "the sender's")

	cmd.RunE = func(_ *cobra.Command, args []string) error {
		key, input, err := job.begin(args, envelope.MaxSavedSize)
		if err != nil {
			return err
		}
		defer input.Close()
		done := input.Progress(a, "Decrypting")
		defer done()
		message, err := envelope.Read(input)
		if err != nil {
			return input.Explain(err)
		}
		plain, err := message.Open(key, job.peer)
		switch {
		case errors.Is(err, envelope.ErrSignature):
			return command.WithHint(err, "give --from the address that encrypted it")
		case errors.Is(err, envelope.ErrWrongKey):
			return command.WithHint(err, "check --from, that it was sent to %s (--key chooses another), and that all of it arrived", key.Address())
		case err != nil:
			return err
		}
		if job.out.IsFile() {
			if err := job.out.Save(plain); err != nil {
				return err
			}
		}
		done()
		result := decrypted{SignatureChecked: message.ChecksSignature(job.peer), messageSummary: messageSummary{
			Scheme: message.Scheme(), From: job.peer.String(), To: key.Address().String(), Size: len(plain),
		}}
		if result.Scheme == envelope.Hybrid && !result.SignatureChecked {
			a.Notef("The signature was not checked: that needs the sender's address (G...) in --from.")
		}
		return job.deliver(result, plain)
	}
	return cmd
}

// deliver prints the content, or says where it was saved.
func (e *cipherJob) deliver(result decrypted, plain []byte) error {
	a := e.app
	switch {
	case e.out.IsFile():
		result.Path = e.out.Path
		return a.ConfirmChange(result, "Saved %s (%d bytes)", result.Path, result.Size)
	case a.JSON:
		if err := e.checkFitsJSON(len(plain)); err != nil {
			return err
		}
		result.Content = plain
		return a.PrintJSON(result)
	case e.out.Path == "" && command.IsTerminal(a.Stdout) && !command.SuitsTerminal(plain):
		return command.WithHint(errors.New("the content is not plain text, and could upset the terminal"),
			"save it with -o FILE, or print it anyway with -o -")
	}
	_, err := a.Stdout.Write(plain)
	return err
}
