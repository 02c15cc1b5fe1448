package tunnelconfig

import (
	"errors"
	"net/netip"
	"strings"
	"unicode"

	"golang.org/x/net/http/httpguts"

	"heavymeta.art/hvym/internal/agent/target"
	"heavymeta.art/hvym/internal/identity"
)

// BasicAuthSpec names a user, and where the password is kept.
type BasicAuthSpec struct{ User, PasswordFile, PasswordVariable string }

// ParseUser leaves USER:PASSWORD to checkProtection, since a parser's error repeats the text.
func ParseUser(text string) (string, error) {
	if text = strings.TrimSpace(text); text == "" || strings.ContainsFunc(text, unicode.IsControl) {
		return "", errors.New("give a user name, such as demo")
	}
	return text, nil
}

// Spec describes one service, from flags or from a [[tunnels]] entry.
type Spec struct {
	Name          string
	Target        target.Target // zero for a folder
	Dir           string
	HostHeader    string
	Insecure      bool
	RewriteOrigin bool

	BasicAuth      BasicAuthSpec
	AllowIPs       []netip.Prefix
	AllowVisitors  []identity.Address
	Private        []identity.Address
	AllowPreflight bool
}

func (s Spec) IsHTTP() bool { return s.Target.Scheme != target.TCP }

func (s Spec) IsHTTPTarget() bool { return s.IsHTTP() && s.Dir == "" }

func (s Spec) IsHTTPS() bool { return s.Target.Scheme == target.HTTPS }

func ParseHostHeader(text string) (string, error) {
	if text == "" || !httpguts.ValidHostHeader(text) {
		return "", errors.New(`write "rewrite" or a host name`)
	}
	return text, nil
}
