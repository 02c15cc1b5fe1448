package strictjson

import (
	"encoding/json"
	"reflect"
	"strings"
	"testing"
)

func TestAppendValue(t *testing.T) {
	for in, want := range map[string]string{
		`{ "z" : 1, "a" : [ true, false, null ] }`: `{"z":1,"a":[true,false,null]}`,
		`"é🌍<&>\/\u0041\u00E9\u000a\ud800\b"`:      `"\u00e9\ud83c\udf0d<&>/A\u00e9\n\ud800\b"`,
		"\"\x7f\"":                               `"\u007f"`,
		`[-0,-0.0,1.50,1E2,1e15,1e16,1e-4,1e-5]`: `[0,-0.0,1.5,100.0,1000000000000000.0,1e+16,0.0001,1e-05]`,
		`123456789012345678901234567890`:         `123456789012345678901234567890`,
	} {
		if got, err := AppendValue(nil, []byte(in)); string(got) != want || err != nil {
			t.Errorf("%s: got %s, %v; want %s", in, got, err, want)
		}
	}
	for _, in := range []string{``, `NaN`, `1e999`, `01`, `1 2`, `[1,]`, `"\x"`, "\"\xff\"", `[{"a":1,"\u0061":2}]`} {
		if got, err := AppendValue(nil, []byte(in)); err == nil {
			t.Errorf("%s was accepted as %s", in, got)
		}
	}
}

func TestDepthLimit(t *testing.T) {
	for depth, ok := range map[int]bool{MaxDepth: true, MaxDepth + 1: false, 1 << 20: false} {
		object := `{"a":` + strings.Repeat("[", depth-1) + strings.Repeat("]", depth-1) + "}"
		if _, err := Members([]byte(object)); (err == nil) != ok {
			t.Errorf("depth %d: got %v", depth, err)
		}
	}
}

// FuzzMembers holds the scanner to encoding/json: what it accepts must be valid
// there and mean the same, also after it has been rewritten.
func FuzzMembers(f *testing.F) {
	f.Add([]byte(`{"a":[1.5e3,-0,{"b":null}],"\u00e9\n":"🌍", "c":["x", "y\""]}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		members, err := Members(data)
		if err != nil {
			return
		}
		var want map[string]json.RawMessage
		if err := json.Unmarshal(data, &want); err != nil || len(want) != len(members) {
			t.Fatalf("encoding/json reads %d members, not %d: %v", len(want), len(members), err)
		}
		for _, member := range members {
			if !reflect.DeepEqual(want[member.Name], member.Value) {
				t.Fatalf("%q: got %s, want %s", member.Name, member.Value, want[member.Name])
			}
			var list []string
			if got, ok := Strings(member.Value); ok && (json.Unmarshal(member.Value, &list) != nil || !reflect.DeepEqual(got, list)) {
				t.Fatalf("%s read as %q", member.Value, got)
			}
		}
		var before, after any
		if rewritten, err := AppendValue(nil, data); err == nil && json.Unmarshal(data, &before) == nil {
			if err := json.Unmarshal(rewritten, &after); err != nil || !reflect.DeepEqual(before, after) {
				t.Fatalf("rewritten as %s: %v", rewritten, err)
			}
		}
	})
}
