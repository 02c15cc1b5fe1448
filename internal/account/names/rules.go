package names

import (
	"errors"
	"slices"
	"strings"
)

// The rules in this file depend only on the name, so that a relay and a contract can both
// apply them. testdata/names.json has their cases.
const (
	minLength = 3
	// MaxLength is the longest name. It leaves room in a DNS label for any service's name, and is one less than
	// the address prefix in a service's host, so that a name never equals such a prefix.
	MaxLength = 31

	// A name that starts as an address does could be mistaken for one if it reaches either of these lengths.
	addressLikeWord = 12 // before its first hyphen
	addressLikeName = 24 // without its hyphens
)

// The reasons for which nobody can have a name.
var (
	ErrSyntax      = errors.New("a name has 3 to 31 characters: lower-case letters, digits and single inner hyphens")
	ErrAddressLike = errors.New("that name looks like the start of an address; shorten it, or put a hyphen early in it")
	ErrReserved    = errors.New("that name is reserved, or looks like one that is; choose another")
)

var reserved = []string{
	"abuse", "account", "admin", "api", "app", "auth", "autoconfig", "autodiscover", "billing", "dashboard", "dns", "docs",
	"fleet", "ftp", "heavymeta", "help", "hostmaster", "hvym", "imap", "isatap", "localhost", "login", "mail", "metavinci",
	"mta-sts", "ns1", "ns2", "pintheon", "postmaster", "relay", "root", "security", "smtp", "status", "stellar", "support",
	"tunnel", "tunnler", "wallet", "webmaster", "wpad", "www",
}

// lookalikes maps a character to the text that it is easily mistaken for.
var lookalikes = map[rune]string{'-': "", '0': "o", '1': "l", 'i': "l", '5': "s", 'm': "rn", 'w': "vv"}

// Skeleton returns name with look-alike characters replaced, such as "0" by "o". Two names with the same skeleton
// are easily mistaken for each other.
func Skeleton(name string) string {
	var skeleton strings.Builder
	for _, c := range name {
		if shape, differs := lookalikes[c]; differs {
			skeleton.WriteString(shape)
		} else {
			skeleton.WriteRune(c)
		}
	}
	return skeleton.String()
}

// CheckSyntax returns ErrSyntax unless name has a valid length and valid characters.
func CheckSyntax(name string) error {
	if len(name) < minLength || len(name) > MaxLength || strings.Contains("-"+name+"-", "--") ||
		strings.Trim(name, "abcdefghijklmnopqrstuvwxyz0123456789-") != "" {
		return ErrSyntax
	}
	return nil
}

// Check returns why nobody can have name, or nil.
func Check(name string) error {
	switch {
	case CheckSyntax(name) != nil:
		return ErrSyntax
	case looksLikeAddress(name):
		return ErrAddressLike
	case LooksLikeAny(name, reserved):
		return ErrReserved
	}
	return nil
}

// LooksLikeAny reports whether name has the same Skeleton as one of others.
func LooksLikeAny(name string, others []string) bool {
	skeleton := Skeleton(name)
	return slices.ContainsFunc(others, func(other string) bool { return Skeleton(other) == skeleton })
}

// looksLikeAddress reports whether name could be mistaken for a Stellar address. Those start with GA to GD, and
// the digits 6, 9, 4 and 8 resemble G, A and B.
func looksLikeAddress(name string) bool {
	word, _, _ := strings.Cut(name, "-")
	joined := strings.ReplaceAll(name, "-", "")
	return (len(word) >= addressLikeWord || len(joined) >= addressLikeName) &&
		strings.ContainsAny(joined[:1], "g69") && strings.ContainsAny(joined[1:2], "abcd48")
}
