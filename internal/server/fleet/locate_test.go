package fleet

import (
	"testing"

	"heavymeta.art/hvym/internal/identity"
)

func TestTheCacheKeepsNoStalePlace(t *testing.T) {
	var c cache
	held := place{holder: identity.GenerateKey().Address()}
	for _, step := range []struct {
		name   string
		lookUp func(string) (place, error)
		want   bool
	}{
		{"news overtakes a lookup", func(label string) (place, error) { c.forget(label); return held, nil }, false},
		{"a route is found", func(string) (place, error) { return held, nil }, true},
		{"Redis is down", func(string) (place, error) { return place{}, errRedisDown }, true},
		{"the route has ended", func(string) (place, error) { return place{}, nil }, false},
	} {
		_, _ = c.refresh("label", step.lookUp)
		if _, found, _ := c.get("label"); found != step.want {
			t.Errorf("%s: remembered is %v", step.name, found)
		}
	}
}
