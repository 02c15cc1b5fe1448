package names

import (
	"errors"
	"slices"
	"strings"
)

// The rules in this file read nothing but the name, so that any registry can
// apply them. testdata/names.json has their cases.
const (
	minLength = 3
	// MaxLength leaves room in a DNS label for any service, and is one less than
	// the part of an address that stands before a service.
	MaxLength = 31

	// A name that starts as an address does may pass for one from these lengths on.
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

var shapes = map[rune]string{'-': "", '0': "o", '1': "l", 'i': "l", '5': "s", 'm': "rn", 'w': "vv"}

// Skeleton returns what name looks like. Names with one skeleton pass for each other.
func Skeleton(name string) string {
	var skeleton strings.Builder
	for _, c := range name {
		if shape, differs := shapes[c]; differs {
			skeleton.WriteString(shape)
		} else {
			skeleton.WriteRune(c)
		}
	}
	return skeleton.String()
}

// CheckSyntax returns ErrSyntax unless name is spelled as a name is.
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

func LooksLikeAny(name string, others []string) bool {
	skeleton := Skeleton(name)
	return slices.ContainsFunc(others, func(other string) bool { return Skeleton(other) == skeleton })
}

// looksLikeAddress knows that addresses start with GA to GD, for which digits can stand in.
func looksLikeAddress(name string) bool {
	word, _, _ := strings.Cut(name, "-")
	joined := strings.ReplaceAll(name, "-", "")
	return (len(word) >= addressLikeWord || len(joined) >= addressLikeName) &&
		strings.ContainsAny(joined[:1], "g69") && strings.ContainsAny(joined[1:2], "abcd48")
}
