package tunnelcmd

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/agent/control"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/errorcode"
	"heavymeta.art/hvym/internal/cli/tunnelconfig"
)

// readStart gives stdin to the control channel, and reads the start request from it.
func (u *upOptions) readStart(cmd *cobra.Command) (*control.Channel, error) {
	a := u.app
	if !a.JSON {
		return nil, command.Usagef("--control-stdin needs --json")
	}
	for _, flag := range []string{"key", "passphrase-file", "token", "invite", "delegation"} {
		if cmd.Flags().Lookup(flag).Value.String() == "-" {
			return nil, command.WithHint(command.Usagef("`--%s -` reads stdin, which --control-stdin also needs", flag), "put the text in the start request")
		}
	}
	channel := control.NewChannel(a.Stdin)
	a.Stdin = strings.NewReader("")
	a.NeverAsk()

	var failure *control.Failure
	if u.start, failure = channel.ReadStart(cmd.Context()); failure != nil && failure.Code == control.CodeUsage {
		return nil, command.AsUsage(failure)
	} else if failure != nil {
		return nil, errorcode.With(failure.Code, failure)
	}
	if err := u.checkStart(cmd); err != nil {
		return nil, err
	}
	if u.start.Passphrase != nil {
		return channel, a.UsePassphrase(*u.start.Passphrase, "the start request")
	}
	return channel, nil
}

// A credential is a field of the start request, and the flag that it stands in for.
type credential struct {
	field, flag string
	text        *string
}

func (u *upOptions) startCredentials() []credential {
	return []credential{
		{"secret", "key", u.start.Secret}, {"passphrase", "passphrase-file", u.start.Passphrase},
		{"token", "token", u.start.Token}, {"invite", "invite", u.start.Invite}, {"delegation", "delegation", u.start.Delegation},
	}
}

// given reports whether a flag is on the command line, or the start request stands in for it.
func (u *upOptions) given(cmd *cobra.Command, flag string) bool {
	return cmd.Flags().Changed(flag) || slices.ContainsFunc(u.startCredentials(), func(c credential) bool { return c.flag == flag && c.text != nil })
}

func (u *upOptions) checkStart(cmd *cobra.Command) error {
	for _, c := range u.startCredentials() {
		switch {
		case c.text == nil:
		case strings.TrimSpace(*c.text) == "": // or an unset variable in the parent would choose the stored key
			return command.Usagef("the %s of the start request is empty; give one, or leave it out", c.field)
		case cmd.Flags().Changed(c.flag):
			return command.Usagef("the start request has a %s, and --%s is given too; keep one", c.field, c.flag)
		}
	}
	if u.given(cmd, "token") && u.given(cmd, "key") {
		return command.Usagef("a token is used in place of a key; keep one of the two")
	}
	return nil
}

// startServices lists the services of the start request.
func (u *upOptions) startServices() (specs []tunnelconfig.Spec, err error) {
	switch {
	case len(u.start.Services) == 0:
		return nil, command.Usagef("the services of the start request are an empty list; add to it, or leave it out")
	case len(u.exposed) > 0 || len(u.only) > 0 || u.hasServiceFlags():
		return nil, command.Usagef("the start request has services, so no flag may name a service or give one an option")
	}
	for i, service := range u.start.Services {
		spec, err := tunnelconfig.ParseRequested(service)
		if err != nil {
			return nil, command.Usagef("service %d of the start request: %w", i+1, err)
		}
		if slices.ContainsFunc(specs, named(spec.Name)) {
			return nil, command.Usagef("the service %s is named twice", spec.Name)
		}
		specs = append(specs, spec)
	}
	return specs, nil
}
