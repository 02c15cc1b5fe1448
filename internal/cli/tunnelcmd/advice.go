package tunnelcmd

import (
	"errors"
	"fmt"
	"slices"

	"heavymeta.art/hvym/internal/agent"
	"heavymeta.art/hvym/internal/agent/folder"
	"heavymeta.art/hvym/internal/agent/target"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/relayflags"
	"heavymeta.art/hvym/internal/cli/tunnelconfig"
)

const (
	askForDelegation = "ask the owner for a new one from `hvym auth delegate`"
	useOwnFolder     = "put what you mean to share in a folder of its own"
)

// optionFlags names the flag of each of the agent's options.
var optionFlags = map[agent.Option]string{
	agent.OptionToken: "--token", agent.OptionName: "--name", agent.OptionInvite: "--invite", agent.OptionDelegation: "--delegation",
	agent.OptionHostHeader: "--host-header", agent.OptionRewriteOrigin: "--rewrite-origin", agent.OptionInsecureTarget: "--insecure-target",
	agent.OptionBasicAuth: "--basic-auth", agent.OptionAllowIPs: "--allow-ip", agent.OptionAllowVisitors: "--allow-visitor",
	agent.OptionAllowPreflight: "--allow-preflight", agent.OptionPrivate: "--private",
}

// advise adds the user's next step to an error of the tunnel, or of a change that brings specs.
func (u *upOptions) advise(err error, specs []tunnelconfig.Spec) error {
	if usage, ok := errors.AsType[*agent.UsageError](err); ok {
		err = command.Usagef("%s", usage.Describe(func(option agent.Option) string { return optionFlags[option] }))
		if hint := u.usageHint(usage, specs); hint != "" {
			return command.WithHint(err, "%s", hint)
		}
		return err
	}
	if failed, ok := errors.AsType[*agent.DelegationError](err); ok {
		return command.WithHint(err, "%s", map[agent.DelegationProblem]string{
			agent.DelegationEnded:        askForDelegation,
			agent.DelegationOtherKey:     "choose that key with --key",
			agent.DelegationOtherService: "name one of those with --service, or " + askForDelegation,
			agent.DelegationOtherRelay:   "the delegation is for that address alone; check --relay, or " + askForDelegation,
		}[failed.Problem])
	}
	switch {
	case errors.Is(err, folder.ErrOverlapsHome):
		return command.WithHint(err, useOwnFolder)
	case errors.As(err, new(*folder.ExposedError)):
		return command.WithHint(err, "move the secret out, or "+useOwnFolder)
	case errors.As(err, new(agent.NameRefusal)):
		return err // the advice for a refused link does not fit
	}
	return relayflags.Advise(relayflags.AdviseOnInvite(err), &u.relay)
}

func (u *upOptions) usageHint(e *agent.UsageError, specs []tunnelconfig.Spec) string {
	service := tunnelconfig.Spec{}
	if i := slices.IndexFunc(specs, named(e.Service)); i >= 0 {
		service = specs[i]
	}
	switch credentials := e.Option == agent.OptionBasicAuth || e.Option == agent.OptionAllowVisitors; {
	case e.Option == agent.OptionName && e.With == agent.OptionDelegation:
		return fmt.Sprintf("leave it out; once the owner has run `hvym name claim %s`, the name leads to this tunnel", u.name)
	case e.Option == agent.OptionName && e.With == agent.OptionToken:
		return fmt.Sprintf("run `hvym name claim %s` with the key; the name then leads to this tunnel", u.name)
	case e.Option == agent.OptionAllowVisitors && e.With == agent.OptionToken:
		return "use --delegation in place of --token"
	case e.With != "":
		return ""
	case e.Option == agent.OptionPrivate && service.Dir != "":
		return "protect a folder with --basic-auth or --allow-visitor"
	case e.Option == agent.OptionPrivate:
		return fmt.Sprintf("write it as --expose %s=tcp://localhost:PORT; any protocol passes, HTTP too", e.Service)
	case credentials && !service.IsHTTP():
		return "use --allow-ip or --private; [[tunnels]] in the config file gives each service its own protection"
	case e.Option == agent.OptionBasicAuth:
		return "give the password at the prompt, with --basic-auth-password-file or in " + basicAuthVariable
	}
	return ""
}

// adviseOnTarget adds the next step to a warning about a target, which has no line for a hint.
func adviseOnTarget(err error) error {
	switch fault, ok := errors.AsType[*target.FaultError](err); {
	case ok && fault.Fault == target.Untrusted:
		return fmt.Errorf("%w; if it is self-signed, add --insecure-target", err)
	case ok && fault.Fault == target.TLSFailed:
		return fmt.Errorf("%w; an old device may need --insecure-target, and a named site --host-header", err)
	}
	return err
}
