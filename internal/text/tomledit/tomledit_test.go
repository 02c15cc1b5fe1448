package tomledit

import "testing"

func TestSet(t *testing.T) {
	for _, c := range []struct{ name, before, key, want string }{
		{"empty", "", "a", "a = 1\n"},
		{"comments stay", "# top\nA = 0 # why\nb = 2", "a", "# top\na = 1 # why\nb = 2\n"},
		{"above the tables", "[t]\na = 0\n", "a", "a = 1\n[t]\na = 0\n"},
		{"new table", "a = 0\n", "t.a", "a = 0\n\n[t]\na = 1\n"},
		{"existing table", "[t]\nb = 2\n\n[u]\n", "t.a", "[t]\nb = 2\na = 1\n\n[u]\n"},
		{"dotted sibling", "t.b = 2\n", "t.a", "t.b = 2\nt.a = 1\n"},
		{"long list", "a = [\n'x]', # ]\n'y',\n]\nb = 2\n", "a", "a = 1\nb = 2\n"},
		{"look-alike in a string", "b = '''\na = 0\n'''\n", "a", "b = '''\na = 0\n'''\na = 1\n"},
	} {
		if got, err := Set(c.before, c.key, 1); err != nil || got != c.want {
			t.Errorf("%s: got %q (%v), want %q", c.name, got, err, c.want)
		}
	}
}

func TestUnset(t *testing.T) {
	const before = "a = 1\nab = 2\n[[t]]\na = 3\n"
	for key, want := range map[string]string{
		"a": "ab = 2\n[[t]]\na = 3\n",
		"t": "a = 1\nab = 2\n",
		"z": before,
	} {
		if got, err := Unset(before, key); err != nil || got != want {
			t.Errorf("%s: got %q (%v), want %q", key, got, err, want)
		}
	}
	if _, err := Unset("a = [\n", "a"); err == nil {
		t.Error("an unfinished document was accepted")
	}
}
