// Package tunnelconfig describes the services of `hvym tunnel up`, and reads
// them from the [[tunnels]] entries of the config file, and from the requests of
// the control channel. Start at [Spec] and [Specs].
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

// BasicAuthSpec names a user, and where the password is kept. Only the control channel gives the Password itself.
type BasicAuthSpec struct{ User, PasswordFile, PasswordVariable, Password string }

// ParseUser reads the user name for basic authentication. It leaves USER:PASSWORD
// for the command to refuse, since the error of a flag's parser repeats the text.
func ParseUser(text string) (string, error) {
	if text = strings.TrimSpace(text); text == "" || strings.ContainsFunc(text, unicode.IsControl) {
		return "", errors.New("give a user name, such as demo")
	}
	return text, nil
}

// Spec describes one service, from flags, a [[tunnels]] entry or the control channel.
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

// IsHTTP reports whether visitors speak HTTP to the service: all but a tcp:// target.
func (s Spec) IsHTTP() bool { return s.Target.Scheme != target.TCP }

// IsHTTPTarget reports whether the service is an HTTP or HTTPS server, and not a folder.
func (s Spec) IsHTTPTarget() bool { return s.IsHTTP() && s.Dir == "" }

// IsHTTPS reports whether the target is reached over TLS.
func (s Spec) IsHTTPS() bool { return s.Target.Scheme == target.HTTPS }

// ParseHostHeader reads the Host that a service should see: a name, or "rewrite".
func ParseHostHeader(text string) (string, error) {
	if text == "" || !httpguts.ValidHostHeader(text) {
		return "", errors.New(`write "rewrite" or a host name`)
	}
	return text, nil
}
