package tokenio

import "testing"

func TestClaimsStayOnOneHarmlessLine(t *testing.T) {
	if got, want := string(JSONOnOneLine([]byte("{\n \"a\": \"é \u009b\"\n}"))), `{"a":"é \u009b"}`; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestRelativeSeconds(t *testing.T) {
	for offset, want := range map[int64]string{
		0: "now", 59: "in 59s", 3480: "in 58m", 3600: "in 1h", -5400: "1h30m ago", 90000: "in 1d1h", -400 * 86400: "1y35d ago",
	} {
		if got := relativeSeconds(offset); got != want {
			t.Errorf("%d: got %q, want %q", offset, got, want)
		}
	}
}
