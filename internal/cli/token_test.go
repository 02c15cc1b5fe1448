package cli

import (
	"bytes"
	"encoding/json"
	"io"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
)

func mintTestToken(tb testing.TB, audience identity.Address) string {
	tb.Helper()
	token, err := jwt.MintTunnel(identity.GenerateKey(), jwt.TunnelRequest{Audience: audience, TTL: time.Hour})
	if err != nil {
		tb.Fatal(err)
	}
	return token
}

func runTokenVerify(tb testing.TB, stdin string, stdout io.Writer, flags ...string) int {
	return Run(tb.Context(), command.Process{
		Args:  append([]string{"token", "verify"}, flags...),
		Stdin: strings.NewReader(stdin), Stdout: stdout, Stderr: io.Discard, Getenv: func(string) string { return "" },
	})
}

// These inputs cannot be written in a transcript.
func TestTokenVerifyReadsAwkwardInput(t *testing.T) {
	token := mintTestToken(t, identity.GenerateKey().Address())
	var powerShell []byte
	for _, unit := range utf16.Encode([]rune("\uFEFF" + token + "\r\n")) {
		powerShell = append(powerShell, byte(unit), byte(unit>>8))
	}
	for name, c := range map[string]struct {
		input string
		want  jwt.Reason
	}{
		"UTF-16":        {string(powerShell), ""},
		"BOM and CRLF":  {"\uFEFF" + token + "\r\n\r\n", ""},
		"just too long": {token + strings.Repeat("A", jwt.MaxSize), jwt.ReasonMalformed},
		"far too long":  {strings.Repeat("A", 1<<20), jwt.ReasonMalformed},
		"not text":      {token + "\xff", jwt.ReasonMalformed},
	} {
		for _, mode := range []string{"--json", "--batch"} {
			var stdout bytes.Buffer
			code := runTokenVerify(t, c.input, &stdout, mode)
			var got struct {
				Valid  bool
				Reason jwt.Reason
			}
			err := json.Unmarshal(stdout.Bytes(), &got)
			if err != nil || got.Reason != c.want || got.Valid != (c.want == "") || got.Valid != (code == command.ExitOK) {
				t.Errorf("%s, %s: exit %d, %s", name, mode, code, &stdout)
			}
		}
	}
}

// BenchmarkVerifyBatch runs the whole command on tokens of distinct signers.
func BenchmarkVerifyBatch(b *testing.B) {
	const tokens = 4096
	relay := identity.GenerateKey().Address()
	var input strings.Builder
	for range tokens {
		input.WriteString(mintTestToken(b, relay) + "\n")
	}
	for b.Loop() {
		if code := runTokenVerify(b, input.String(), io.Discard, "--batch", "--aud", relay.String()); code != command.ExitOK {
			b.Fatalf("exit %d", code)
		}
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*tokens), "ns/token")
}
