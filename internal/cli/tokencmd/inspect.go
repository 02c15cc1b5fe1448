package tokencmd

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/tokenio"
	"heavymeta.art/hvym/internal/token/anytoken"
	"heavymeta.art/hvym/internal/token/tokenkind"
)

const notVerified = "Not verified: anyone could have written this. Check it with `hvym token verify`.\n\n"

// inspection is `token inspect --json`.
type inspection struct {
	Type     string                  `json:"type"`
	Verified bool                    `json:"verified"` // always false
	Header   json.RawMessage         `json:"header"`
	Claims   json.RawMessage         `json:"claims"`
	Times    map[string]tokenio.Time `json:"times"`
	Notes    []string                `json:"notes,omitempty"`
}

func newInspectCommand(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "inspect [TOKEN|FILE|-]",
		Short: "Show what a token says, without verifying it",
		Example: `  hvym token inspect token.txt
  hvym token mint --aud "$RELAY" | hvym token inspect`,
		Args: tokenio.Args,
	}
	now := command.NowFlag(cmd)
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		token, err := tokenio.Read(a, args)
		if err != nil {
			return tokenio.Explain(err)
		}
		done := a.Progress("Reading the token")
		found, err := token.Inspect()
		if done(); err != nil {
			return tokenio.Explain(err)
		}
		if found.Summary != nil {
			return printSummary(a, found.Summary, now())
		}
		return printJWT(a, found, now())
	}
	return cmd
}

func printJWT(a *command.App, found anytoken.Inspection, now time.Time) error {
	times := tokenio.Times(found.JWS, now)
	if found.Kind == tokenkind.Assertion {
		tokenio.AddAssertionExpiry(times, found.JWS, now)
	}
	if a.JSON {
		return a.PrintJSON(inspection{Type: found.Kind.ID, Header: found.JWS.Header, Claims: found.JWS.Payload, Times: times, Notes: found.Notes})
	}
	for _, note := range found.Notes {
		a.Notef("note: %s", note)
	}
	description, warning := found.Kind.Name, notVerified
	if checker := tokenio.Checker(found.Kind); checker != "" {
		warning = "Not verified: anyone could have written this; " + checker + ".\n\n"
	} else if found.NotTunnel != nil {
		description = "not a TUNNEL token: " + found.NotTunnel.Error()
	}
	var out strings.Builder
	out.WriteString(warning)
	tokenio.WriteField(&out, "Type", description)
	tokenio.WriteTimes(&out, times)
	writeIndentedJSON(&out, "Header", found.JWS.Header)
	writeIndentedJSON(&out, "Claims", found.JWS.Payload)
	_, err := fmt.Fprint(a.Stdout, out.String())
	return err
}

func printSummary(a *command.App, summary *anytoken.Summary, now time.Time) error {
	if a.JSON {
		return a.PrintJSON(struct {
			Type     anytoken.Type `json:"type"`
			Verified bool          `json:"verified"`
			*anytoken.Summary
		}{Type: summary.Type, Summary: summary})
	}
	var out strings.Builder
	tokenio.WriteField(&out, "Type", summary.Type.Name())
	_, err := fmt.Fprint(a.Stdout, notVerified, out.String(), tokenio.SummaryText(summary, now))
	return err
}

func writeIndentedJSON(out *strings.Builder, title string, document []byte) {
	var indented bytes.Buffer
	_ = json.Indent(&indented, tokenio.JSONOnOneLine(document), "", "  ") // fails only on invalid JSON
	fmt.Fprintf(out, "\n%s\n%s\n", title, &indented)
}
