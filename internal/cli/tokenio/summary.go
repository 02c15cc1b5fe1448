package tokenio

import (
	"fmt"
	"strings"
	"time"

	"heavymeta.art/hvym/internal/text/printable"
	"heavymeta.art/hvym/internal/token/anytoken"
)

// SummaryText writes an ACCESS, SECRET or DATA token for people, one field on each line.
func SummaryText(s *anytoken.Summary, now time.Time) string {
	var out strings.Builder
	WriteField(&out, "Signed by", s.Sender.String())
	if s.Signer == "" {
		WriteField(&out, "X25519", s.X25519+" (both addresses have this key; one secret controls both)")
	}
	if file := s.File; file != nil {
		WriteField(&out, "File", file.Name)
		WriteField(&out, "Size", fmt.Sprintf("%d bytes", file.Size))
		if file.SHA256 != "" {
			WriteField(&out, "SHA-256", file.SHA256)
		}
		WriteField(&out, "Encrypted", map[bool]string{true: "yes", false: "no"}[file.Encrypted])
	}
	for _, caveat := range s.Claims.Caveats {
		WriteField(&out, "Caveat", caveat.String())
	}
	times := map[string]Time{}
	if exp := s.Claims.Expires; exp != nil {
		times["exp"] = Time{Date: time.Unix(*exp, 0).UTC().Format(time.RFC3339), Relative: relativeSeconds(*exp - now.Unix())}
	}
	WriteTimes(&out, times)
	return out.String()
}

// WriteField writes a label and a value as one line that is safe for a terminal.
func WriteField(out *strings.Builder, label, value string) {
	fmt.Fprintf(out, "%-10s %s\n", label, printable.Text(value))
}
