package names

import (
	"encoding/json"
	"errors"
	"os"
	"slices"
	"testing"
)

func TestRules(t *testing.T) {
	var cases struct {
		Reserved  []string
		Checks    map[string][]string
		Skeletons map[string]string
	}
	raw, err := os.ReadFile("../../../testdata/names.json")
	if err = errors.Join(err, json.Unmarshal(raw, &cases)); err != nil {
		t.Fatal(err)
	}
	if !slices.Equal(cases.Reserved, reserved) {
		t.Error("the reserved names differ from those in testdata")
	}
	verdicts := map[string]error{"ok": nil, "syntax": ErrSyntax, "address_like": ErrAddressLike, "reserved": ErrReserved}
	for verdict, list := range cases.Checks {
		for _, name := range list {
			if err := Check(name); !errors.Is(err, verdicts[verdict]) {
				t.Errorf("%q: got %v, want %s", name, err, verdict)
			}
		}
	}
	for name, want := range cases.Skeletons {
		if got := Skeleton(name); got != want {
			t.Errorf("the skeleton of %s is %s, want %s", name, got, want)
		}
	}
}
