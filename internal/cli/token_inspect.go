package cli

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/text/printable"
	"heavymeta.art/hvym/internal/token/tokenkind"
)

const notVerified = "Not verified: anyone could have written this. Check it with `hvym token verify`.\n\n"

// inspection is `token inspect --json`.
type inspection struct {
	Type     string               `json:"type"`
	Verified bool                 `json:"verified"` // always false
	Header   json.RawMessage      `json:"header"`
	Claims   json.RawMessage      `json:"claims"`
	Times    map[string]tokenTime `json:"times"`
}

func newTokenInspectCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "inspect [TOKEN|FILE|-]",
		Short: "Show what a token says, without verifying it",
		Example: `  hvym token inspect token.txt
  hvym token mint --aud "$RELAY" | hvym token inspect`,
		Args: tokenArgs,
	}
	now := nowFlag(cmd)
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		token, err := a.readToken(args)
		if err != nil {
			return err
		}
		if token.tunnel == "" {
			return a.inspectSummary(token, now())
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
		times := tokenTimes(jws, now())
		if kind == tokenkind.Assertion.ID {
			addAssertionExpiry(times, jws, now())
		}
		if a.json {
			return a.printJSON(inspection{Type: kind, Header: jws.Header, Claims: jws.Payload, Times: times})
		}
		var out strings.Builder
		out.WriteString(warning)
		writeTokenField(&out, "Type", description)
		writeTokenTimes(&out, times)
		writeIndentedJSON(&out, "Header", jws.Header)
		writeIndentedJSON(&out, "Claims", jws.Payload)
		_, err = fmt.Fprint(a.stdout, out.String())
		return err
	}
	return cmd
}

// inspectSummary is inspect for an ACCESS, SECRET or DATA token.
func (a *app) inspectSummary(token presented, now time.Time) error {
	done := a.progress("Reading the token")
	summary, err := peekToken(token)
	if done(); err != nil {
		return explainRefusal(err)
	}
	if a.json {
		return a.printJSON(struct {
			Type     string `json:"type"`
			Verified bool   `json:"verified"`
			*tokenSummary
		}{Type: summary.kind, tokenSummary: summary})
	}
	var out strings.Builder
	writeTokenField(&out, "Type", strings.ToUpper(summary.kind))
	_, err = fmt.Fprint(a.stdout, notVerified, out.String(), summary.text(now))
	return err
}

func writeTokenField(out *strings.Builder, label, value string) {
	fmt.Fprintf(out, "%-10s %s\n", label, printable.Text(value))
}

func writeIndentedJSON(out *strings.Builder, title string, document []byte) {
	var indented bytes.Buffer
	_ = json.Indent(&indented, jsonOnOneLine(document), "", "  ") // fails only on invalid JSON
	fmt.Fprintf(out, "\n%s\n%s\n", title, &indented)
}
