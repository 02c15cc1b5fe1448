package settings

import (
	"cmp"
	"encoding/json"
	"net"
	"strings"

	"heavymeta.art/hvym/internal/text/textin"
)

// TunnlerDomain is the variable from which Tunnler, the older Python relay, takes its domain.
const TunnlerDomain = "TUNNLER_DOMAIN"

// tunnlerValue finds a setting in the variables of Tunnler, so that `hvym serve` can take its place.
func tunnlerValue(getenv func(string) string, name string) (Value, bool) {
	variable := func(name string) string { return textin.Value(getenv(name)) }
	var source string
	var values []string
	switch name {
	case "serve.listen":
		host, port := variable("TUNNLER_HOST"), variable("TUNNLER_PORT")
		if host+port == "" {
			return Value{}, false
		}
		listen := net.JoinHostPort(cmp.Or(strings.Trim(host, "[]"), "127.0.0.1"), cmp.Or(port, "8000"))
		return Value{Texts: []string{listen}, Source: "TUNNLER_HOST or TUNNLER_PORT"}, true
	case "serve.domain":
		source = TunnlerDomain
	case "serve.log-level":
		source = "TUNNLER_LOG_LEVEL"
	case "serve.allow-service":
		source = "TUNNLER_ALLOWED_SERVICES"
		// Anything but a list of names goes on as text. So "[]" is refused, and does not come to mean "any".
		if text := variable(source); text != "" {
			if json.Unmarshal([]byte(text), &values) != nil || len(values) == 0 {
				values = SplitList(text)
			}
			return Value{Texts: values, Source: source}, true
		}
	}
	if source == "" || variable(source) == "" {
		return Value{}, false
	}
	return Value{Texts: []string{variable(source)}, Source: source}, true
}
