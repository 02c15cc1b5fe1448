// Package scriptcmd has the commands that hvym's transcripts use beyond those of testscript.
package scriptcmd

import (
	"errors"
	"os"
	"os/exec"
	"strconv"
	"strings"

	"github.com/rogpeppe/go-internal/testscript"

	"heavymeta.art/hvym/internal/token/datatoken"
)

// Exits is `exits CODE PROGRAM [ARG]...`, which runs a program and requires that exit code.
func Exits(ts *testscript.TestScript, negated bool, args []string) {
	if negated || len(args) < 2 {
		ts.Fatalf("usage: exits CODE PROGRAM [ARG]...")
	}
	code := 0
	err := ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		code = exit.ExitCode()
	} else {
		ts.Check(err)
	}
	if strconv.Itoa(code) != args[0] {
		ts.Fatalf("exit code %d, want %s", code, args[0])
	}
}

// Damage is `damage HOW VALUE FILE`, which writes a copy of FILE to "damaged": cut to a length, with a bit
// flipped at an offset, grown to a length with zeros, or spliced with the Biscuit of another file.
func Damage(ts *testscript.TestScript, negated bool, args []string) {
	if negated || len(args) != 3 {
		ts.Fatalf("usage: damage cut|flip|grow|splice VALUE FILE")
	}
	data, path := []byte(ts.ReadFile(args[2])), ts.MkAbs("damaged")
	n, _ := strconv.Atoi(args[1])
	if n < 0 {
		n += len(data)
	}
	switch args[0] {
	case "flip":
		data[n] ^= 2
	case "splice":
		head, _, _ := strings.Cut(string(data), datatoken.Delimiter)
		_, biscuit, _ := strings.Cut(ts.ReadFile(args[1]), datatoken.Delimiter)
		data = []byte(head + datatoken.Delimiter + biscuit)
	}
	ts.Check(os.WriteFile(path, data, 0o600))
	if args[0] == "cut" || args[0] == "grow" {
		ts.Check(os.Truncate(path, int64(n)))
	}
}
