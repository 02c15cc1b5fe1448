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
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/token/tokenkind"
)

const notVerified = "Not verified: anyone could have written this. Check it with `hvym token verify`.\n\n"

// inspection is `token inspect --json`.
type inspection struct {
	Type     string                       `json:"type"`
	Verified bool                         `json:"verified"` // always false
	Header   json.RawMessage              `json:"header"`
	Claims   json.RawMessage              `json:"claims"`
	Times    map[string]tokenio.TokenTime `json:"times"`
}

func newTokenInspectCommand(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "inspect [TOKEN|FILE|-]",
		Short: "Show what a token says, without verifying it",
		Example: `  hvym token inspect token.txt
  hvym token mint --aud "$RELAY" | hvym token inspect`,
		Args: tokenio.TokenArgs,
	}
	now := command.NowFlag(cmd)
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		token, err := readToken(a, args)
		if err != nil {
			return err
		}
		if token.tunnel == "" {
			return inspectSummary(a, token, now())
		}
		jws, err := jwt.Parse(token.tunnel)
		if err != nil {
			return err
		}
		// A token that verify would refuse is the one most worth showing.
		kind, description, warning := tokenTypeTunnel, "TUNNEL", notVerified
		if other, ok := otherKind(token.tunnel); ok {
			kind, description, warning = other.ID, other.Name, "Not verified: anyone could have written this; "+other.Checker+".\n\n"
		} else if _, err := jwt.PeekTunnel(token.tunnel); err != nil {
			kind, description = "unknown", "not a TUNNEL token: "+err.Error()
		}
		times := tokenio.TokenTimes(jws, now())
		if kind == tokenkind.Assertion.ID {
			tokenio.AddAssertionExpiry(times, jws, now())
		}
		if a.JSON {
			return a.PrintJSON(inspection{Type: kind, Header: jws.Header, Claims: jws.Payload, Times: times})
		}
		var out strings.Builder
		out.WriteString(warning)
		tokenio.WriteTokenField(&out, "Type", description)
		tokenio.WriteTokenTimes(&out, times)
		writeIndentedJSON(&out, "Header", jws.Header)
		writeIndentedJSON(&out, "Claims", jws.Payload)
		_, err = fmt.Fprint(a.Stdout, out.String())
		return err
	}
	return cmd
}

// inspectSummary is inspect for an ACCESS, SECRET or DATA token.
func inspectSummary(a *command.App, token presented, now time.Time) error {
	done := a.Progress("Reading the token")
	summary, err := peekToken(token)
	if done(); err != nil {
		return explainRejection(err)
	}
	if a.JSON {
		return a.PrintJSON(struct {
			Type     string `json:"type"`
			Verified bool   `json:"verified"`
			*tokenio.TokenSummary
		}{Type: summary.Kind, TokenSummary: summary})
	}
	var out strings.Builder
	tokenio.WriteTokenField(&out, "Type", strings.ToUpper(summary.Kind))
	_, err = fmt.Fprint(a.Stdout, notVerified, out.String(), summary.Text(now))
	return err
}

func writeIndentedJSON(out *strings.Builder, title string, document []byte) {
	var indented bytes.Buffer
	_ = json.Indent(&indented, tokenio.JSONOnOneLine(document), "", "  ") // fails only on invalid JSON
	fmt.Fprintf(out, "\n%s\n%s\n", title, &indented)
}
