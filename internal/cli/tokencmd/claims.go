package tokencmd

import (
	"errors"
	"strings"
	"unicode"
	"unicode/utf8"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/text/strictjson"
)

// claimFlag is --claim or --claim-json. Both append to one list, which keeps
// the order of the command line.
type claimFlag struct {
	claims *[]jwt.Claim
	isJSON bool
}

func (f claimFlag) String() string { return "" }

func (f claimFlag) Type() string {
	if f.isJSON {
		return "NAME=JSON"
	}
	return "NAME=TEXT"
}

func (f claimFlag) Set(text string) error {
	name, value, found := cutAssignment(text)
	switch {
	case !found || name == "":
		return errors.New("write it as " + f.Type())
	case !utf8.ValidString(text):
		return errors.New("it is not UTF-8")
	}
	claim := jwt.StringClaim(name, value)
	if f.isJSON {
		var err error
		if claim.Value, err = strictjson.AppendValue(nil, []byte(value)); err != nil {
			return command.WithHint(err, "put JSON in single quotes for the shell, or use --claim for plain text")
		}
	}
	*f.claims = append(*f.claims, claim)
	return nil
}

// cutAssignment splits NAME=VALUE, and drops spaces and invisible characters around
// the name. Spaces around the value go only in the style "NAME = VALUE": without a
// space before the =, they may be meant.
func cutAssignment(text string) (name, value string, found bool) {
	isBlank := func(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) }
	name, value, found = strings.Cut(text, "=")
	if strings.TrimRightFunc(name, isBlank) != name {
		value = strings.TrimSpace(value)
	}
	return strings.TrimFunc(name, isBlank), value, found
}
