package tunnelconfig

import (
	"errors"
	"maps"
	"strings"

	"heavymeta.art/hvym/internal/cli/settings"
)

// passwordKey is the one key that a request may have and the config file may not.
const passwordKey = "basic-auth-password" //nolint:gosec // the name of a key

// ParseRequested reads a service of the control channel: a [[tunnels]] entry that may hold its password.
// Relative paths start at the working directory. Its errors never repeat the password.
func ParseRequested(service map[string]any) (Spec, error) {
	entry := maps.Clone(service)
	value, hasPassword := entry[passwordKey]
	delete(entry, passwordKey)
	for key, value := range entry {
		if strings.Contains(strings.ToLower(key), "password") && !strings.HasPrefix(key, passwordKey+"-") {
			return Spec{}, errors.New("the key for a password is " + passwordKey)
		}
		if err := settings.CheckValue(key, value); err != nil {
			return Spec{}, err
		}
	}
	spec, err := parseTunnelEntry(entry, "")
	if err != nil || !hasPassword {
		return spec, err
	}
	switch password, _ := value.(string); {
	case password == "":
		return spec, errors.New(passwordKey + " takes a string that is not empty")
	case spec.BasicAuth.User == "":
		return spec, errors.New(passwordKey + " needs basic-auth, the user's name")
	case spec.BasicAuth.PasswordFile != "" || spec.BasicAuth.PasswordVariable != "":
		return spec, errors.New("keep one of basic-auth-password, basic-auth-password-file and basic-auth-password-env")
	default:
		spec.BasicAuth.Password = password
	}
	return spec, nil
}
