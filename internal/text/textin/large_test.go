package textin

import "testing"

func TestTokenInPlaceAgreesWithToken(t *testing.T) {
	for _, text := range []string{
		"", " \n", "abc|12", "“Authorization: Bearer\n  ab\n  c|12”\n", "bearerabc", "ab\\\nc", `a\b`, "a\u200bb\u00a0é", "'abc'\n",
	} {
		if got, want := string(TokenInPlace([]byte(text))), Token(text); got != want {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}
