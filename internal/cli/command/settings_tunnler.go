package command

import (
	"cmp"
	"encoding/json"
	"net"
	"strings"

	"heavymeta.art/hvym/internal/text/textin"
)

const (
	TunnlerSecret  = "TUNNLER_SERVER_SECRET" //nolint:gosec // the name of a variable
	TunnlerAddress = "TUNNLER_SERVER_ADDRESS"
	TunnlerDomain  = "TUNNLER_DOMAIN"
	TunnlerEmail   = "TUNNLER_ACME_EMAIL"
)

func (a *App) Variable(name string) string { return textin.Value(a.Getenv(name)) }

// lookupTunnler finds a setting in Tunnler's variables. source is "" if they do not give it.
func (a *App) lookupTunnler(name string) (values []string, source string) {
	switch name {
	case "serve.listen":
		host, port := a.Variable("TUNNLER_HOST"), a.Variable("TUNNLER_PORT")
		if host+port == "" {
			return nil, ""
		}
		return []string{net.JoinHostPort(cmp.Or(strings.Trim(host, "[]"), "127.0.0.1"), cmp.Or(port, "8000"))}, "TUNNLER_HOST or TUNNLER_PORT"
	case "serve.domain":
		source = TunnlerDomain
	case "serve.log-level":
		source = "TUNNLER_LOG_LEVEL"
	case "serve.allow-service":
		source = "TUNNLER_ALLOWED_SERVICES"
		// Anything but a list of names goes on as text. So "[]" is refused, and does not come to mean "any".
		if text := a.Variable(source); text != "" {
			if json.Unmarshal([]byte(text), &values) != nil || len(values) == 0 {
				values = SplitList(text)
			}
			return values, source
		}
	}
	if source == "" || a.Variable(source) == "" {
		return nil, ""
	}
	return []string{a.Variable(source)}, source
}
