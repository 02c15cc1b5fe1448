package compat

import (
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
	"github.com/rogpeppe/go-internal/txtar"

	"heavymeta.art/hvym/internal/store/redisstore/redistest"
	"heavymeta.art/hvym/internal/testing/scriptcmd"
)

func TestReleasedTranscripts(t *testing.T) {
	t.Parallel()
	testdata := t.TempDir()
	vectors, err := fs.Sub(releasedFiles(t), "testdata/vectors")
	check(t, err)
	check(t, os.CopyFS(filepath.Join(testdata, "vectors"), vectors))
	runTranscripts(t, "internal/cli/testdata", "TESTDATA="+testdata)
}

// TestReleasedRedisTranscripts supplies what the release's test did: a Redis with a password, and a store with one ban.
func TestReleasedRedisTranscripts(t *testing.T) {
	t.Parallel()
	release, _ := binaries(t)
	redis := redistest.Start(t, "--requirepass", "hush")
	r := newUser(t, release).serve(t, anyPort)
	r.manage(t, release, "relay", "ban", sampleAddress)
	r.stop(t)
	runTranscripts(t, "internal/cli/testdata/redis", "REDIS="+redis.URL(), "FILE="+filepath.Join(r.operator.home, "relay.db"))
}

// runTranscripts runs the transcripts in a folder of the release against today's binary.
func runTranscripts(t *testing.T, folder string, env ...string) {
	_, current := binaries(t)
	files, dir := releasedFiles(t), t.TempDir()
	names, err := fs.Glob(files, folder+"/*.txtar")
	check(t, err)
	// Some lines name port 1 for a Redis that must never be dialled. A fault would reach this test's own port instead.
	ownPort := strings.TrimPrefix(tcpEcho(t), "tcp://")
	for _, name := range names {
		data, err := fs.ReadFile(files, name)
		check(t, err)
		archive := txtar.Parse(data)
		archive.Comment = []byte(portOne.ReplaceAllString(withoutWording(string(archive.Comment)), ownPort))
		check(t, os.WriteFile(filepath.Join(dir, path.Base(name)), txtar.Format(archive), 0o600))
	}
	testscript.Run(t, testscript.Params{
		Dir: dir,
		Setup: func(e *testscript.Env) error {
			e.Vars = append(e.Vars, env...)
			e.Setenv("PATH", current.dir)
			e.Setenv("HVYM_HOME", filepath.Join(e.WorkDir, "home"))
			e.Setenv("HVYM_SERVE_LISTEN", anyPort)
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"exits": scriptcmd.Exits, "damage": scriptcmd.Damage},
	})
}

var (
	portOne     = regexp.MustCompile(`127\.0\.0\.1:1\b`)
	runsHvym    = regexp.MustCompile(`^(\[\w+\] )?(! )?(exec|exits \d) hvym\b`)
	printsHelp  = regexp.MustCompile(`^exec hvym( .*--help)?$`)
	matchStderr = regexp.MustCompile(`^(\[\w+\] )?stderr `)
	reasonCode  = regexp.MustCompile(`\\\((\w+)\\\)`)
	proseValue  = regexp.MustCompile(`"(` + strings.Join(proseFields, "|") + `)":"[^"]*"`)
	proseAtEnd  = regexp.MustCompile(`\.\*[a-z ]+'$`)
)

// withoutWording weakens the assertions of a script that depend on wording, and keeps its line numbers.
//
//   - A message on stderr must still be there, with its refusal code if it had one.
//   - Help must still be printed.
//   - A JSON field that holds prose must still be there, and not be empty.
//
// All else stays: exit codes, files, data on stdout, and what must not be printed.
func withoutWording(script string) string {
	lines := strings.Split(script, "\n")
	var afterHelp bool
	for i, line := range lines {
		switch {
		case runsHvym.MatchString(line):
			afterHelp = printsHelp.MatchString(line)
		case matchStderr.MatchString(line):
			lines[i] = matchStderr.FindString(line) + "."
			if code := reasonCode.FindStringSubmatch(line); code != nil {
				lines[i] = matchStderr.FindString(line) + `'\b` + code[1] + `\b'`
			}
		case strings.HasPrefix(line, "stdout ") && afterHelp:
			lines[i] = "stdout ."
		case strings.HasPrefix(line, "stdout ") && strings.Contains(line, `":`):
			// Bare words after the last field that a pattern names are part of a sentence.
			lines[i] = proseAtEnd.ReplaceAllString(proseValue.ReplaceAllString(line, `"$1":".+"`), "'")
		}
	}
	return strings.Join(lines, "\n")
}

func TestOnlyWordingIsIgnored(t *testing.T) {
	for script, want := range map[string]string{
		"stderr 'no such key'":                         "stderr .",
		"[symlink] stderr 'symbolic link'":             "[symlink] stderr .",
		`stderr 'invalid token \(too_old\)'`:           `stderr '\btoo_old\b'`,
		"exec hvym name ls --help\nstdout Usage":       "exec hvym name ls --help\nstdout .",
		`stdout '"error":"no flag","exit_code":2'`:     `stdout '"error":".+","exit_code":2'`,
		`stdout '"reason":"malformed".*empty'`:         `stdout '"reason":"malformed"'`,
		"exec hvym\nexits 1 hvym key list\nstdout one": "",
		"! stderr hush\n! stdout .\ncmp stdout a.txt":  "",
	} {
		if want == "" {
			want = script
		}
		if got := withoutWording(script); got != want {
			t.Errorf("%q became %q, want %q", script, got, want)
		}
	}
}
