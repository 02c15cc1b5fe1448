package cli

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"heavymeta.art/hvym/internal/testing/scriptcmd"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"hvym": func() { os.Exit(Main()) }})
}

// TestScripts runs the transcripts in testdata. Each has an empty $HVYM_HOME,
// $TESTDATA is the repository's testdata, and `exits N hvym ...` checks an exit code.
func TestScripts(t *testing.T) {
	testdata, err := filepath.Abs(filepath.Join("..", "..", "testdata"))
	if err != nil {
		t.Fatal(err)
	}
	testscript.Run(t, testscript.Params{
		Dir: "testdata",
		Setup: func(env *testscript.Env) error {
			env.Setenv("HVYM_HOME", filepath.Join(env.WorkDir, "home"))
			env.Setenv("TESTDATA", testdata)
			env.Setenv("GORACE", "atexit_sleep_ms=0") // or each command takes a second under -race
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"exits": scriptcmd.Exits, "damage": scriptcmd.Damage},
	})
}
