package tunnelcmd

import (
	"cmp"
	"errors"
	"fmt"
	"os"

	"heavymeta.art/hvym"
	"heavymeta.art/hvym/internal/agent/protect"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/tunnelconfig"
)

const (
	basicAuthVariable = "HVYM_BASIC_AUTH_PASSWORD"
)

// A passwordReader finds the passwords that visitors must give.
type passwordReader struct {
	app *command.App
	// started is set once the tunnel runs, after which nothing may wait for a person or a pipe.
	started bool
	// unrepeatable has the passwords from the prompt or a pipe, which cannot be read again.
	unrepeatable map[tunnelconfig.BasicAuthSpec]string
}

// fillIn sets the password of each service that has a user. It asks once for each login.
func (p *passwordReader) fillIn(specs []tunnelconfig.Spec, services []hvym.Service) (err error) {
	a := p.app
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
			if passwords[login], err = p.read(login); err != nil {
				return err
			}
		}
		services[i].BasicAuthPassword = passwords[login]
	}
	// This is no error, because scripts set the variable once and protect only some of their tunnels.
	if !p.started && len(passwords) == 0 && a.Getenv(basicAuthVariable) != "" {
		a.Notef("warning: %s is set, but without --basic-auth USER no password is asked for", basicAuthVariable)
	}
	return nil
}

func isPipeOrDevice(path string) bool {
	info, err := os.Stat(path)
	return err == nil && !info.Mode().IsRegular() && !info.IsDir()
}

func (p *passwordReader) read(spec tunnelconfig.BasicAuthSpec) (password string, err error) {
	if password = p.unrepeatable[spec]; password != "" {
		return password, nil
	}
	a, source, repeatable := p.app, cmp.Or(spec.PasswordVariable, basicAuthVariable), true
	switch password = a.Getenv(source); {
	case spec.Password != "":
		source, password = "the request", spec.Password
	case spec.PasswordFile != "":
		if source, repeatable = spec.PasswordFile, !isPipeOrDevice(spec.PasswordFile); p.started && !repeatable {
			return "", fmt.Errorf("cannot read the password: %s is a pipe or a device, which a running client does not wait for", source)
		}
		password, err = a.ReadFile(source, 64*protect.MaxPasswordSize) // room to recognise a file of another kind
	case password != "" || spec.PasswordVariable != "":
	case p.started:
		return "", command.WithHint(command.Usagef("the user %q needs a password, and a running client does not ask for one", spec.User),
			"give it with basic-auth-password-file, or with basic-auth-password over the control channel")
	case a.CanAsk():
		source, repeatable = "the prompt", false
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
	if !repeatable {
		p.unrepeatable[spec] = password
	}
	return password, nil
}
