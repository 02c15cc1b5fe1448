package soroban

import "testing"

func TestAmountsAreReadAndWritten(t *testing.T) {
	for text, want := range map[string]string{
		"1": "1 XLM", "0.5": "0.5 XLM", ".5": "0.5 XLM", "5.": "5 XLM", "010": "10 XLM", "100": "100 XLM", `"0.5"`: "0.5 XLM",
		"0.0000001": "0.0000001 XLM", "0.00000010": "0.0000001 XLM", "922337203685.4775807": "922337203685.4775807 XLM",
	} {
		if got, err := ParseXLM(text); err != nil || got.String() != want {
			t.Errorf("%q: got %s (%v), want %s", text, got, err, want)
		}
	}
	for _, text := range []string{
		"", ".", "0", "-1", "+1", "1.2.3", "0.00000001", "922337203685.4775808", "1e3", "1/2", "0x10", "1_0", "1,5", "000000000000000000001",
	} {
		if got, err := ParseXLM(text); err == nil {
			t.Errorf("%q was read as %s", text, got)
		}
	}
	if got := Stroops(0).String(); got != "0 XLM" {
		t.Errorf("zero is written as %q", got)
	}
}
