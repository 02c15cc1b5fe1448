package compat

import (
	"encoding/json"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"testing"
)

// proseFields are the JSON fields that hold a sentence for people, which may be reworded.
var proseFields = []string{"error", "hint", "detail", "description"}

// A document is a JSON object.
type document map[string]any

func parseDocument(t *testing.T, text string) (d document) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &d); err != nil {
		t.Fatalf("%v: %s", err, text)
	}
	return d
}

// text returns a field that holds a string, or else "".
func (d document) text(field string) string {
	text, _ := d[field].(string)
	return text
}

// list returns a field that holds objects.
func (d document) list(field string) (objects []document) {
	items, _ := d[field].([]any)
	for _, item := range items {
		object, _ := item.(map[string]any)
		objects = append(objects, object)
	}
	return objects
}

// wantKept fails unless all that the release gave is in what today's binary gave.
// Prose, and the fields named as varying, need only keep their type.
func wantKept(t *testing.T, what string, release, current document, varying ...string) {
	t.Helper()
	for _, loss := range losses(what, map[string]any(release), map[string]any(current), slices.Concat(proseFields, varying)) {
		t.Error(loss)
	}
}

// losses lists what was dropped or changed between two JSON values. An object may gain fields.
func losses(path string, before, after any, typeOnly []string) (found []string) {
	switch before := before.(type) {
	case map[string]any:
		after, ok := after.(map[string]any)
		if !ok {
			break
		}
		for _, field := range slices.Sorted(maps.Keys(before)) {
			value, kept := after[field]
			switch {
			case !kept:
				found = append(found, fmt.Sprintf("%s.%s is gone", path, field))
			case !slices.Contains(typeOnly, field) || reflect.TypeOf(value) != reflect.TypeOf(before[field]):
				found = append(found, losses(path+"."+field, before[field], value, typeOnly)...)
			}
		}
		return found
	case []any:
		after, ok := after.([]any)
		if !ok || len(after) != len(before) {
			break
		}
		for i := range before {
			found = append(found, losses(fmt.Sprintf("%s[%d]", path, i), before[i], after[i], typeOnly)...)
		}
		return found
	}
	if !reflect.DeepEqual(before, after) {
		found = append(found, fmt.Sprintf("%s was %#v, and is %#v", path, before, after))
	}
	return found
}

func TestOnlyAdditionsAndRewordingAreNoLoss(t *testing.T) {
	const before = `{"hint": "a", "list": [{"n": 1}], "none": null}`
	for after, want := range map[string]int{
		`{"hint": "b", "list": [{"n": 1, "new": 2}], "none": null}`: 0,
		`{"list": [{"n": 1}], "none": null}`:                        1,
		`{"hint": 1, "list": [{"n": 1}], "none": null}`:             1,
		`{"hint": "a", "list": [{"n": "1"}], "none": null}`:         1,
		`{"hint": "a", "list": [], "none": null}`:                   1,
		`{"hint": "a", "list": [{"n": 2}]}`:                         2,
	} {
		got := losses("", map[string]any(parseDocument(t, before)), map[string]any(parseDocument(t, after)), proseFields)
		if len(got) != want {
			t.Errorf("%s: got the losses %q, want %d", after, got, want)
		}
	}
}
