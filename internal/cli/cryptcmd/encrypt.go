// Package cryptcmd is `hvym encrypt`, `hvym decrypt` and `hvym session`, each in
// the file of its name. cipherflags.go has what the first two share.
package cryptcmd

import (
	"bufio"
	"bytes"
	"encoding/base64"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/token/envelope"
)

// encrypted is `encrypt --json`.
type encrypted struct {
	messageSummary
	Ciphertext string `json:"ciphertext,omitempty"` // unless it went to a file
}

// NewEncrypt returns `hvym encrypt`.
func NewEncrypt(a *command.App) *cobra.Command {
	var scheme envelope.Scheme
	var twice bool
	cmd := &cobra.Command{
		Use:   "encrypt --to ADDRESS [FILE]",
		Short: "Encrypt a file for another address",
		Long: `Encrypt a file, or stdin, of up to 256 MiB. The result is text that hvym-stellar
reads too. It names neither key, so tell the receiver your address.`,
		Example: `  hvym encrypt --to "$BOB" report.pdf -o report.enc
  echo hello | hvym encrypt --to "$BOB"`,
		Args: command.ArgCount(0, 1),
	}
	job := cipherFlags(a, cmd, "to", "the receiver's")
	command.ParsedFlag(cmd, &scheme, "scheme", "NAME", string(envelope.Hybrid), "encryption scheme: hybrid (signed) or asymmetric (a plain NaCl box)", parseScheme)
	cmd.Flags().BoolVar(&twice, "base64", false, "encode the text once more, for Python's decrypt_from_file")

	cmd.RunE = func(_ *cobra.Command, args []string) error {
		key, input, err := job.begin(args, envelope.MaxSize)
		if err != nil {
			return err
		}
		defer input.Close()
		done := input.Progress(a, "Encrypting")
		defer done()
		plain, err := io.ReadAll(io.LimitReader(input, envelope.MaxSize+1))
		if err != nil {
			return input.Explain(err)
		}
		if err := job.checkFitsJSON(len(plain)); err != nil {
			return err
		}
		message, err := envelope.New(scheme, key, job.peer, plain)
		if err != nil {
			return input.Explain(err)
		}
		result := encrypted{messageSummary: messageSummary{
			Scheme: scheme, From: key.Address().String(), To: job.peer.String(), Size: len(plain),
		}}
		write, size := message.WriteText, message.TextSize()
		if twice {
			write, size = message.WriteBase64, base64.URLEncoding.EncodedLen(size)
		}
		if !job.out.IsFile() && !a.JSON {
			done()
			return printCiphertext(a, write)
		}
		text := bytes.NewBuffer(make([]byte, 0, size))
		if err := write(text); err != nil {
			return err
		}
		if !job.out.IsFile() {
			done()
			result.Ciphertext = text.String()
			return a.PrintJSON(result)
		}
		if err := job.out.Save(text.Bytes()); err != nil {
			return err
		}
		done()
		result.Path = job.out.Path
		return a.ConfirmChange(result, "Saved %s. The receiver decrypts it with --from %s", result.Path, result.From)
	}
	return cmd
}

// printCiphertext ends the line only on a terminal, because hvym-stellar's
// asymmetric_decrypt refuses a final newline.
func printCiphertext(a *command.App, write func(io.Writer) error) error {
	out := bufio.NewWriterSize(a.Stdout, 64<<10)
	if err := write(out); err != nil {
		return err
	}
	if command.IsTerminal(a.Stdout) {
		_ = out.WriteByte('\n') // Flush reports it
	}
	return out.Flush()
}

func parseScheme(text string) (envelope.Scheme, error) {
	scheme := envelope.Scheme(strings.ToLower(text))
	if scheme != envelope.Hybrid && scheme != envelope.Asymmetric {
		return "", fmt.Errorf("%q is neither hybrid nor asymmetric", text)
	}
	return scheme, nil
}
