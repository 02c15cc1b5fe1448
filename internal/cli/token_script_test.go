package cli

import (
	"os"
	"strconv"
	"strings"

	"github.com/rogpeppe/go-internal/testscript"

	"heavymeta.art/hvym/internal/token/datatoken"
)

// scriptDamage is `damage HOW VALUE FILE`, which writes a copy of FILE to "damaged":
// cut to a length, with a bit flipped at an offset, grown to a length with
// zeros, or spliced with the Biscuit of another file.
func scriptDamage(ts *testscript.TestScript, negated bool, args []string) {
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
