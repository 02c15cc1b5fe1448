package access

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"heavymeta.art/hvym/internal/identity"
)

var keyA, keyB = identity.GenerateKey(), identity.GenerateKey()

// readList reads text in which $A and $B stand for addresses, and $S for a secret.
func readList(t *testing.T, text string) ([]identity.Address, error) {
	t.Helper()
	a, b := keyA.Address().String(), keyB.Address().String()
	text = strings.NewReplacer("$A", a, "$a", strings.ToLower(a), "$B", b, "$CUT", b[:30], "$S", keyB.Secret()).Replace(text)
	path := filepath.Join(t.TempDir(), "allow.txt")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return ReadFile(path)
}

func TestListsAsPeopleWriteThem(t *testing.T) {
	for want, texts := range map[int][]string{
		1: {
			"$A laptop", "laptop $A", "laptop: $a", "laptop = '$A'", "$A - Zoë's laptop (web-0)", "$A,", "$A ; laptop",
			"$A # not $B", "$A // was $B", "$A -- $B", "$A\n# $B\n// $B\n; $B\n-- $B\nREM $B\n\"# $B\",\n", "- $A\n# - $B",
		},
		2: {
			"\uFEFF$A\r\n\r\n \"$B\"\r\n", "$A, $B", "$A $B", `"$A","$B"`, "- $A\n- $B phone", "* `$A`\n* `$B`", "• $A\n• $B", "9. $A\n10. $B",
			"sep=;\naddress;remarks\n$A;checked\n$B;", "name,address\nlaptop,$A\n,,\n,$B", "Name;Public Key;E-mail\n;$A;a@example.com\nphone;$B;", "address\tnote\n$A\tlaptop\n$B",
			"\"name\",\"address\"\n\"a, b\",\"$A\"\n\"\",\"\"\n\"c\",\"$B\"", "| name | key |\n| --- | --- |\n| a | $A |\n| b | $B |",
		},
	} {
		for _, text := range texts {
			if got, err := readList(t, text); err != nil || !slices.Equal(got, []identity.Address{keyA.Address(), keyB.Address()}[:want]) {
				t.Errorf("%q gave %v, %v", text, got, err)
			}
		}
	}
}

func TestListThatMayDenyAKeyIsAnError(t *testing.T) {
	for line, texts := range map[int][]string{
		1: {
			"!$B", "-$B", "~~$B~~", "% $B", "($B)", "/* $B */", "<!-- $B -->", "- [ ] $B", "+ $A\n- $B", "$B ❌", "$B ?",
			"deny $B", "$B REVOKED", "$B (do not admit)", "$B old-laptop", "bob,$B,no", "bob,$B,0", "$B until 2020",
			"$A replaces $B", "$A ; $B", "$A ($B)", "$A $CUT", "$A $S", "$S laptop",
			"address,status\n$B,2", "address,invited by\n$A,$B", "banned keys\n$B", "[deny]\n$B", "/*\n$B\n*/", "\"\"\"\n$B\n\"\"\"",
		},
		2: {"$A\n- $B", "- $B\n$A", "$A\nBanned:\n$B", "$A\naddress\n$B", "address,note\n$A,$B"},
	} {
		for _, text := range texts {
			got, err := readList(t, text)
			if failed, ok := errors.AsType[*LineError](err); !ok || failed.Line != line || got != nil || strings.Contains(err.Error(), keyB.Secret()[:20]) {
				t.Errorf("%q gave %v, %v; want an error in line %d", text, got, err, line)
			}
		}
	}
}
