package soroban

import (
	"strings"
	"testing"

	"github.com/stellar/go-stellar-sdk/amount"

	"heavymeta.art/hvym/internal/text/textin"
)

func FuzzAmountsAgreeWithTheSDK(f *testing.F) {
	for _, text := range []string{
		"1", "0.5", ".5", "5.", "010", "100", "0.0000001", "0.00000010", "922337203685.4775807",
		"", ".", "0", "-1", "+1", "1.2.3", "0.00000001", "922337203685.4775808", "1e3", "1/2", "0x10", "1_0", "1,5",
		"000000000000000000001", ` "0.5" `,
	} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		want, refusal := amount.ParseInt64(textin.Value(text)) // the SDK takes no blanks or quotes around it
		got, err := ParseXLM(text)
		if valid := refusal == nil && want > 0; valid != (err == nil) || valid && int64(got) != want {
			t.Errorf("%q: got %d (%v), and the SDK %d (%v)", text, got, err, want, refusal)
		}
		if err == nil && int64(amount.MustParse(strings.TrimSuffix(got.String(), " XLM"))) != want {
			t.Errorf("%q is written as %s", text, got)
		}
	})
}
