package protect

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"

	"heavymeta.art/hvym/internal/identity"
)

// MaxPasswordSize is the longest password, in bytes.
const MaxPasswordSize = 1024

// ErrHashed means that the text is a password's hash, which visitors would then have to type.
var ErrHashed = errors.New("is a hash, as in an htpasswd or htdigest file, and not the password itself")

var (
	// hashed matches the hashes that htpasswd, htdigest, mkpasswd and LDAP write, with or without a user in front.
	hashed = regexp.MustCompile(`(?m)^([^:\n]+:)?(\$(apr1|1|2[abxy]?|5|6|7|y|argon2(i|d|id))\$\S{10,}|\{(S?SHA(256|512)?|PLAIN|MD5)\}\S+)$|^[^:\n]+:[^:\n]+:[0-9a-f]{32}$`)
	// assignment matches a line of a .env or config file that sets a password.
	assignment = regexp.MustCompile(`(?i)^(export +)?[\w.-]*(password|passwd|pass|secret)[\w.-]* *[=:]|^\{.*".*\}$`)
)

// ParsePassword returns the password in text, as a file or a variable holds it. doubt, if not empty, says
// why the text may be more than the password. Both it and the error follow the words "the password".
func ParsePassword(user, text string) (password, doubt string, err error) {
	// Not textin.Value: quotes may be part of a password.
	switch password = strings.TrimSpace(text); {
	case password == "":
		return "", "", errors.New("is empty")
	case hashed.MatchString(password):
		return "", "", ErrHashed
	case len(password) > MaxPasswordSize:
		return "", "", fmt.Errorf("is over %d bytes", MaxPasswordSize)
	case strings.ContainsFunc(password, func(r rune) bool { return unicode.In(r, unicode.Cc, unicode.Cf) }):
		return "", "", errors.New("has several lines or an invisible character, which visitors could not type")
	case identity.ContainsSecret(password):
		doubt = "looks like a Stellar secret key, which the relay would see"
	case strings.HasPrefix(password, user+":"):
		doubt = "starts with the user's name and a colon, as a line of an htpasswd file does"
	case assignment.MatchString(password):
		doubt = "looks like a setting, such as NAME=VALUE"
	case len(password) > 2 && strings.ContainsAny(password[:1], `"'`) && password[0] == password[len(password)-1]:
		doubt = "has quotes around it"
	}
	return password, doubt, nil
}
