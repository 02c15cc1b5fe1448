package tunnelcmd

import (
	"cmp"
	"errors"
	"fmt"

	"heavymeta.art/hvym"
	"heavymeta.art/hvym/internal/agent/protect"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/tunnelconfig"
)

const (
	basicAuthVariable = "HVYM_BASIC_AUTH_PASSWORD"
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
	// This is no error, because scripts set the variable once and protect only some of their tunnels.
	if len(passwords) == 0 && a.Getenv(basicAuthVariable) != "" {
		a.Notef("warning: %s is set, but without --basic-auth USER no password is asked for", basicAuthVariable)
	}
	return nil
}

func readPassword(a *command.App, spec tunnelconfig.BasicAuthSpec) (password string, err error) {
	source := cmp.Or(spec.PasswordVariable, basicAuthVariable)
	switch password = a.Getenv(source); {
	case spec.PasswordFile != "":
		source = spec.PasswordFile
		password, err = a.ReadFile(source, 64*protect.MaxPasswordSize) // room to recognise a file of another kind
	case password != "" || spec.PasswordVariable != "":
	case a.CanAsk():
		source = "the prompt"
		password, err = a.AskSecret(fmt.Sprintf("Password that visitors give as %q: ", spec.User))
	default:
		return "", command.WithHint(command.Usagef("--basic-auth needs a password, and there is no terminal to ask on"),
			"use --basic-auth-password-file, or set "+basicAuthVariable)
	}
	if err != nil {
		return "", fmt.Errorf("cannot read the password: %w", err)
	}
	password, doubt, err := protect.ParsePassword(spec.User, password)
	switch {
	case errors.Is(err, protect.ErrHashed):
		return "", command.WithHint(fmt.Errorf("the password from %s %w", source, err), "give the password that visitors type, alone on one line")
	case err != nil:
		return "", fmt.Errorf("the password from %s %w", source, err)
	case doubt != "":
		a.Notef("warning: the password from %s %s; visitors must type all of it", source, doubt)
	}
	return password, nil
}
