// Package testneed lets a test say what it needs beyond Go. Without it the test
// skips, except under CI=true, where a skip would hide a gap. Start at [Missing].
package testneed

import (
	"os"
	"os/exec"
	"testing"
)

// Missing ends the test for lack of what: a skip, or a failure under CI=true.
func Missing(t testing.TB, what, howToGet string) {
	t.Helper()
	stop := t.Skipf
	if os.Getenv("CI") == "true" {
		stop = t.Fatalf
	}
	stop("this test needs %s: %s", what, howToGet)
}

// Program returns the path of a program on PATH, or ends the test as [Missing] does.
func Program(t testing.TB, name, howToGet string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Missing(t, name, howToGet)
	}
	return path
}
