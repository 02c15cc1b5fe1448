package tokencmd

import (
	"bytes"
	"errors"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/tokenio"
	"heavymeta.art/hvym/internal/token/anytoken"
)

// opening is `token open --json`.
type opening struct {
	Type anytoken.Type `json:"type"`
	*anytoken.Summary
	Path   string  `json:"path,omitempty"`
	Secret *string `json:"secret,omitempty"`
}

func newOpenCommand(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "open [TOKEN|FILE|-]",
		Short: "Print a SECRET token's text, or save a DATA token's file",
		Long: `Check a token as verify does. Then print a SECRET's text, or save a DATA token's
file in the current folder under the name that its sender signed. Nothing is
written unless every check passes.`,
		Example: `  hvym token open --key bob --sub "$ALICE" report.hvym
  hvym token open --key bob -o - report.hvym | wc -c`,
		Args: tokenio.Args,
	}
	v := verifierFlags(a, cmd)
	out := command.DestinationFlags(cmd, "write to this file, or - for stdout")

	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if a.JSON && out.Path == "-" {
			return command.Usagef("--json and -o - both need stdout; give -o a file")
		}
		if err := out.Check(); err != nil {
			return err
		}
		token, err := tokenio.Read(a, args)
		if err != nil {
			return tokenio.Explain(err)
		}
		done := a.Progress("Checking the token")
		summary, content, err := v.Open(token)
		if done(); err != nil {
			return tokenio.Explain(err)
		}
		return deliverContent(a, summary, content, out)
	}
	return cmd
}

func deliverContent(a *command.App, summary *anytoken.Summary, content []byte, out *command.Destination) error {
	if summary.File != nil && out.Path == "" {
		if err := out.UseSendersName(summary.File.Name); err != nil {
			return err
		}
	}
	document := opening{Type: summary.Type, Summary: summary, Path: out.Path}
	switch {
	case out.IsFile():
		done := a.Progress("Saving")
		err := out.Save(content)
		if done(); err != nil {
			return err
		}
		return a.ConfirmChange(document, "Saved %s (%d bytes) from %s", out.Path, len(content), summary.Sender)
	case a.JSON && !utf8.Valid(content):
		return command.WithHint(errors.New("the secret is not text, so JSON cannot hold it"), "save it with -o FILE")
	case a.JSON:
		document.Secret = new(string(content))
		return a.PrintJSON(document)
	}
	onTerminal := command.IsTerminal(a.Stdout)
	if onTerminal && out.Path == "" && !command.SuitsTerminal(content) {
		return command.WithHint(errors.New("the secret has control characters, and could upset the terminal"),
			"save it with -o FILE, or print it anyway with -o -")
	}
	a.Notef("From %s", summary.Sender)
	if onTerminal && !bytes.HasSuffix(content, []byte("\n")) {
		defer a.Notef("") // or the prompt would run on from the content
	}
	_, err := a.Stdout.Write(content)
	return err
}
