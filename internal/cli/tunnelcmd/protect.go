package tunnelcmd

import (
	"cmp"
	"fmt"
	"strings"
	"unicode"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/account/delegation"
	"heavymeta.art/hvym/internal/agent/protect"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/tunnelconfig"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/tunnel/client"
)

const (
	basicAuthVariable = "HVYM_BASIC_AUTH_PASSWORD"
	maxPasswordSize   = 1024
)

// tunnelProtection is what the protections of a run's services share.
type tunnelProtection struct {
	logins     map[tunnelconfig.BasicAuthSpec]client.Adapter // one prompt and one count of guesses for each
	needsOwner bool
	owner      identity.Address // whom visitors' tokens must address
}

func (u *tunnelUp) protectionFlags(cmd *cobra.Command) {
	spec := &u.flagged
	command.ParsedFlag(cmd, &spec.BasicAuth.User, "basic-auth", "USER", "", "ask visitors for this user and a password (from a prompt, a file or "+basicAuthVariable+")", tunnelconfig.ParseUser)
	command.ParsedFlag(cmd, &spec.BasicAuth.PasswordFile, "basic-auth-password-file", command.FileKind, "", "read the password of --basic-auth from this file", command.ParsePath)
	command.ListFlag(cmd, &spec.AllowIPs, "allow-ip", "CIDR", "admit only visitors from this address or range (repeatable)", command.ParsePrefix)
	command.AddressesFlag(cmd, &spec.AllowVisitors, "allow-visitor", "admit only the bearers of a token from this key (repeatable)")
	cmd.Flags().BoolVar(&spec.AllowPreflight, "allow-preflight", false, "let browsers' CORS preflights past --basic-auth and --allow-visitor; no body comes back")
}

// checkProtection refuses a protection that would not hold.
func (u *tunnelUp) checkProtection(s tunnelconfig.Spec) error {
	password, byKey, byIP := s.BasicAuth.User != "", len(s.AllowVisitors) > 0, len(s.AllowIPs) > 0
	switch {
	case strings.Contains(s.BasicAuth.User, ":"):
		return command.WithHint(command.Usagef("--basic-auth takes the user's name alone, with no colon or password"),
			"give the password at the prompt, with --basic-auth-password-file or in "+basicAuthVariable)
	case !password && s.BasicAuth != tunnelconfig.BasicAuthSpec{}:
		return command.Usagef("the service %s has a password but no user; add --basic-auth USER", s.Name)
	case len(s.Private) > 0 && (password || byKey || byIP):
		return command.Usagef("--basic-auth, --allow-visitor and --allow-ip cannot apply to the private service %s, which admits by key", s.Name)
	case !s.IsHTTP() && (password || byKey):
		return command.WithHint(command.Usagef("--basic-auth and --allow-visitor cannot apply to the tcp:// service %s", s.Name),
			"use --allow-ip or --private; [[tunnels]] in the config file gives each service its own protection")
	case !s.IsHTTP() && s.AllowPreflight:
		return command.Usagef("--allow-preflight cannot apply to the tcp:// service %s", s.Name)
	case password && byKey:
		return command.Usagef("--basic-auth and --allow-visitor cannot both apply to the service %s: a request has one Authorization header", s.Name)
	case byIP && u.protocol != protocolNative:
		return command.Usagef("--allow-ip cannot apply to --protocol %s, whose relay does not vouch for a visitor's address", u.protocol)
	}
	return nil
}

// protect puts a description's protections in front of service.
func (u *tunnelUp) protect(spec tunnelconfig.Spec, service *client.Service) error {
	if err := u.checkProtection(spec); err != nil {
		return err
	}
	networks := protect.Networks(spec.AllowIPs)
	if !spec.IsHTTP() {
		if len(networks) > 0 {
			service.AdmitTCP = networks.Contains
		}
		return nil
	}
	service.Adapters = append(service.Adapters, protect.DropForgedVisitor)
	if len(networks) > 0 {
		service.Adapters = append(service.Adapters, networks.Adapter())
	}
	credentials, err := u.credentialCheck(spec)
	switch {
	case credentials != nil && spec.AllowPreflight:
		service.Adapters = append(service.Adapters, protect.ExceptPreflights(credentials))
	case credentials != nil:
		service.Adapters = append(service.Adapters, credentials)
	case err == nil && spec.AllowPreflight:
		u.app.Notef("--allow-preflight changes nothing for the service %s, which asks for no password or token", spec.Name)
	}
	return err
}

// credentialCheck returns nil for a service that asks for no password or token.
func (u *tunnelUp) credentialCheck(spec tunnelconfig.Spec) (client.Adapter, error) {
	switch {
	case len(spec.AllowVisitors) > 0:
		u.protection.needsOwner = true
		return protect.Visitors(spec.AllowVisitors, func() identity.Address { return u.protection.owner }), nil
	case spec.BasicAuth.User != "":
		return u.login(spec.BasicAuth)
	}
	return nil, nil
}

func (u *tunnelUp) login(spec tunnelconfig.BasicAuthSpec) (client.Adapter, error) {
	p := &u.protection
	if p.logins[spec] == nil {
		password, err := readPassword(u.app, spec)
		if err != nil {
			return nil, err
		}
		if p.logins == nil {
			p.logins = map[tunnelconfig.BasicAuthSpec]client.Adapter{}
		}
		p.logins[spec] = protect.BasicAuth(spec.User, password, u.protocol == protocolNative)
	}
	return p.logins[spec], nil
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

// finishProtection finds, once the credentials are loaded, the key whose URLs this tunnel serves.
func (u *tunnelUp) finishProtection() error {
	p := &u.protection
	if len(p.logins) == 0 && u.app.Getenv(basicAuthVariable) != "" {
		u.app.Notef("%s is set, but without --basic-auth USER no password is asked for", basicAuthVariable)
	}
	switch {
	case !p.needsOwner:
	case u.delegated.file != "":
		p.owner = u.delegated.Owner
	case u.options.Token == "":
		p.owner = u.options.Key.Address()
	default:
		token, err := jwt.PeekTunnel(u.options.Token) // the relay verifies it
		if err != nil {
			return fmt.Errorf("--allow-visitor cannot tell whose token --token is: %w", err)
		}
		if _, delegated := token.Claim(delegation.Claim); delegated {
			return command.Usagef("--allow-visitor cannot apply to a --token that carries a delegation; use --delegation")
		}
		p.owner = token.Subject
	}
	return nil
}
