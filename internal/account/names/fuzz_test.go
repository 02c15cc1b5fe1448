package names

import (
	"errors"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// FuzzCheck holds the syntax to a regular expression, and keeps look-alikes of reserved names out.
func FuzzCheck(f *testing.F) {
	syntax := regexp.MustCompile(`^[a-z0-9]+(-[a-z0-9]+)*$`)
	lookAlike := strings.NewReplacer("0", "o", "1", "i", "5", "s", "rn", "m", "vv", "w", "-", "")
	for _, seed := range []string{"alice", "my-app", "a--b", "adrn1n", "g-a", "gabcdefghijkl", "é"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, name string) {
		err := Check(name)
		if spelled := syntax.MatchString(name) && len(name) >= minLength && len(name) <= MaxLength; spelled == errors.Is(err, ErrSyntax) {
			t.Fatalf("got %v", err)
		}
		plain := lookAlike.Replace(name)
		if err == nil && (slices.Contains(reserved, plain) || Skeleton(plain) != Skeleton(name)) {
			t.Fatalf("allowed, though it looks like %q", plain)
		}
	})
}
