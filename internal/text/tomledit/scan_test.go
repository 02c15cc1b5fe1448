package tomledit

import (
	"strings"
	"testing"
)

func TestQuoteBareValues(t *testing.T) {
	for before, want := range map[string]string{
		"relay = ws://host\n":           "relay = 'ws://host'\n",
		"grace=1h 30m  # why\n":         "grace='1h 30m'  # why\n",
		"listen = [::1]:80\n":           "listen = '[::1]:80'\n",
		"allow = [a, 192.0.2.0/24,]\n":  "allow = ['a', '192.0.2.0/24']\n",
		"relay = “ws://host”\n":         "relay = 'ws://host'\n",
		`store = C:\temp\new.db` + "\n": `store = 'C:\temp\new.db'` + "\n",
		// These stay.
		"a = 1\nb = true # x\nc = [1, 2]\n": "",
		"a = '''\nb = c\n'''\n":             "",
		"a = b#c\n":                         "",
		"a = b c = d\n":                     "",
		"a = \"b\n":                         "",
		"a = [b\n":                          "",
		"a = # none\n":                      "",
	} {
		got, lines := QuoteBareValues(before)
		if want == "" && (got != before || lines != nil) || want != "" && (got != want || len(lines) != 1) {
			t.Errorf("%q: got %q, changed at %v", before, got, lines)
		}
	}
}

func TestCheckLimits(t *testing.T) {
	many := strings.Repeat
	for document, within := range map[string]bool{
		many("a.", 20_000) + "a = 1":                false,
		"[" + many("'a' . ", 20) + "a]":             false,
		"a = " + many("[", 20):                      false,
		"a = " + many("{a=", 20):                    false,
		`a = """x"""" ` + many("[", 20):             false,
		many("[[a]]\n", MaxKeys+1):                  false,
		many("a.b = 1\n", MaxKeys/2+1):              false,
		many("[[a]]\n", MaxKeys):                    true,
		"a = [" + many("1.5, [2],\n", 20_000) + "]": true,
		`a = "\"` + many("[.", 20) + `"`:            true,
		"# " + many("[.", 20):                       true,
	} {
		if err := CheckLimits(document); within != (err == nil) {
			t.Errorf("%.40q: %v", document, err)
		}
	}
}
