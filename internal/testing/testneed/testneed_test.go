package testneed

import "testing"

type outcome struct {
	testing.TB
	ended string
}

func (o *outcome) Skipf(string, ...any)  { o.ended = "skip" }
func (o *outcome) Fatalf(string, ...any) { o.ended = "failure" }

func TestMissingProgramFailsOnlyInCI(t *testing.T) {
	for ci, want := range map[string]string{"": "skip", "true": "failure"} {
		t.Setenv("CI", ci)
		o := &outcome{TB: t}
		Program(o, "hvym-no-such-program", "it does not exist")
		if o.ended != want {
			t.Errorf("CI=%q: ended with %q, want %q", ci, o.ended, want)
		}
	}
}
