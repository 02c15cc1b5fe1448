package tunnelcmd

import (
	"cmp"
	"fmt"
	"strings"
	"unicode"

	"heavymeta.art/hvym"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/tunnelconfig"
)

const (
	basicAuthVariable = "HVYM_BASIC_AUTH_PASSWORD"
	maxPasswordSize   = 1024
)

// readPasswords fills in the password of each service that has a user. It asks once for each login.
func readPasswords(a *command.App, specs []tunnelconfig.Spec, services []hvym.Service) (err error) {
	passwords := map[tunnelconfig.BasicAuthSpec]string{}
	for i, spec := range specs {
		login := spec.BasicAuth
		if login.User == "" {
			if spec.AllowPreflight && len(spec.AllowVisitors) == 0 {
				a.Notef("--allow-preflight changes nothing for the service %s, which asks for no password or token", spec.Name)
			}
			continue
		}
		if passwords[login] == "" {
			if passwords[login], err = readPassword(a, login); err != nil {
				return err
			}
		}
		services[i].BasicAuthPassword = passwords[login]
	}
	if len(passwords) == 0 && a.Getenv(basicAuthVariable) != "" {
		a.Notef("%s is set, but without --basic-auth USER no password is asked for", basicAuthVariable)
	}
	return nil
}

func readPassword(a *command.App, spec tunnelconfig.BasicAuthSpec) (password string, err error) {
	source := cmp.Or(spec.PasswordVariable, basicAuthVariable)
	switch password = a.Getenv(source); {
	case spec.PasswordFile != "":
		source = spec.PasswordFile
		password, err = a.ReadFile(source, 4*maxPasswordSize) // room for UTF-16
	case password != "" || spec.PasswordVariable != "":
	case a.CanAsk():
		source = "the prompt"
		password, err = a.AskSecret(fmt.Sprintf("Password that visitors give as %q: ", spec.User))
	default:
		return "", command.WithHint(command.Usagef("--basic-auth needs a password, and there is no terminal to ask on"),
			"use --basic-auth-password-file, or set "+basicAuthVariable)
	}
	// Not textin.Value: quotes may be part of a password.
	switch password = strings.TrimSpace(password); {
	case err != nil:
		return "", fmt.Errorf("cannot read the password: %w", err)
	case password == "":
		return "", fmt.Errorf("the password from %s is empty", source)
	case len(password) > maxPasswordSize:
		return "", fmt.Errorf("the password from %s is over %d bytes", source, maxPasswordSize)
	case strings.ContainsFunc(password, func(r rune) bool { return unicode.In(r, unicode.Cc, unicode.Cf) }):
		return "", fmt.Errorf("the password from %s has several lines or an invisible character, which visitors could not type", source)
	}
	return password, nil
}
