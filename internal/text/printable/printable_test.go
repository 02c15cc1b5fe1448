package printable

import "testing"

func TestText(t *testing.T) {
	for text, want := range map[string]string{
		"":                    "",
		"café 日本 \ufffd":      "café 日本 \ufffd",
		"a\x1b[2Jb":           `a\x1b[2Jb`,
		"one\r\ntwo\t":        `one\r\ntwo\t`,
		"\x7f\u009b":          `\x7f\u009b`,
		"gpj\u202e.exe\u2028": `gpj\u202e.exe\u2028`,
		"\xffé\xc3":           `\xffé\xc3`,
	} {
		if got := Text(text); got != want {
			t.Errorf("Text(%q) = %q, want %q", text, got, want)
		}
	}
}

func TestCleanTextIsNotCopied(t *testing.T) {
	if n := testing.AllocsPerRun(10, func() { Text("GET /café") }); n != 0 {
		t.Errorf("%v allocations, want 0", n)
	}
}
