package cli

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"unicode"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/account/delegation"
	"heavymeta.art/hvym/internal/agent/protect"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/tunnel/client"
)

const (
	basicAuthVariable = "HVYM_BASIC_AUTH_PASSWORD"
	maxPasswordSize   = 1024
)

// basicAuthSpec names a user, and where the password is kept.
type basicAuthSpec struct{ user, passwordFile, passwordVariable string }

// tunnelProtection is what the protections of a run's services share.
type tunnelProtection struct {
	logins     map[basicAuthSpec]client.Adapter // one prompt and one count of guesses for each
	needsOwner bool
	owner      identity.Address // whom visitors' tokens must address
}

func (u *tunnelUp) protectionFlags(cmd *cobra.Command) {
	spec := &u.flagged
	parsedFlag(cmd, &spec.basicAuth.user, "basic-auth", "USER", "", "ask visitors for this user and a password (from a prompt, a file or "+basicAuthVariable+")", parseUser)
	parsedFlag(cmd, &spec.basicAuth.passwordFile, "basic-auth-password-file", fileKind, "", "read the password of --basic-auth from this file", parsePath)
	listFlag(cmd, &spec.allowIPs, "allow-ip", "CIDR", "admit only visitors from this address or range (repeatable)", parsePrefix)
	addressesFlag(cmd, &spec.allowVisitors, "allow-visitor", "admit only the bearers of a token from this key (repeatable)")
	cmd.Flags().BoolVar(&spec.allowPreflight, "allow-preflight", false, "let browsers' CORS preflights past --basic-auth and --allow-visitor; no body comes back")
}

// parseUser leaves USER:PASSWORD to checkProtection, since a parser's error repeats the text.
func parseUser(text string) (string, error) {
	if text = strings.TrimSpace(text); text == "" || strings.ContainsFunc(text, unicode.IsControl) {
		return "", errors.New("give a user name, such as demo")
	}
	return text, nil
}

// checkProtection refuses a protection that would not hold.
func (u *tunnelUp) checkProtection(s serviceSpec) error {
	password, byKey, byIP := s.basicAuth.user != "", len(s.allowVisitors) > 0, len(s.allowIPs) > 0
	switch {
	case strings.Contains(s.basicAuth.user, ":"):
		return withHint(usagef("--basic-auth takes the user's name alone, with no colon or password"),
			"give the password at the prompt, with --basic-auth-password-file or in "+basicAuthVariable)
	case !password && s.basicAuth != basicAuthSpec{}:
		return usagef("the service %s has a password but no user; add --basic-auth USER", s.name)
	case len(s.private) > 0 && (password || byKey || byIP):
		return usagef("--basic-auth, --allow-visitor and --allow-ip cannot apply to the private service %s, which admits by key", s.name)
	case !s.isHTTP() && (password || byKey):
		return withHint(usagef("--basic-auth and --allow-visitor cannot apply to the tcp:// service %s", s.name),
			"use --allow-ip or --private; [[tunnels]] in the config file gives each service its own protection")
	case !s.isHTTP() && s.allowPreflight:
		return usagef("--allow-preflight cannot apply to the tcp:// service %s", s.name)
	case password && byKey:
		return usagef("--basic-auth and --allow-visitor cannot both apply to the service %s: a request has one Authorization header", s.name)
	case byIP && u.protocol != protocolNative:
		return usagef("--allow-ip cannot apply to --protocol %s, whose relay does not vouch for a visitor's address", u.protocol)
	}
	return nil
}

// protect puts a description's protections in front of service.
func (u *tunnelUp) protect(spec serviceSpec, service *client.Service) error {
	if err := u.checkProtection(spec); err != nil {
		return err
	}
	networks := protect.Networks(spec.allowIPs)
	if !spec.isHTTP() {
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
	case credentials != nil && spec.allowPreflight:
		service.Adapters = append(service.Adapters, protect.ExceptPreflights(credentials))
	case credentials != nil:
		service.Adapters = append(service.Adapters, credentials)
	case err == nil && spec.allowPreflight:
		u.app.notef("--allow-preflight changes nothing for the service %s, which asks for no password or token", spec.name)
	}
	return err
}

// credentialCheck returns nil for a service that asks for no password or token.
func (u *tunnelUp) credentialCheck(spec serviceSpec) (client.Adapter, error) {
	switch {
	case len(spec.allowVisitors) > 0:
		u.protection.needsOwner = true
		return protect.Visitors(spec.allowVisitors, func() identity.Address { return u.protection.owner }), nil
	case spec.basicAuth.user != "":
		return u.login(spec.basicAuth)
	}
	return nil, nil
}

func (u *tunnelUp) login(spec basicAuthSpec) (client.Adapter, error) {
	p := &u.protection
	if p.logins[spec] == nil {
		password, err := u.app.readPassword(spec)
		if err != nil {
			return nil, err
		}
		if p.logins == nil {
			p.logins = map[basicAuthSpec]client.Adapter{}
		}
		p.logins[spec] = protect.BasicAuth(spec.user, password, u.protocol == protocolNative)
	}
	return p.logins[spec], nil
}

func (a *app) readPassword(spec basicAuthSpec) (password string, err error) {
	source := cmp.Or(spec.passwordVariable, basicAuthVariable)
	switch password = a.getenv(source); {
	case spec.passwordFile != "":
		source = spec.passwordFile
		password, err = a.readFile(source, 4*maxPasswordSize) // room for UTF-16
	case password != "" || spec.passwordVariable != "":
	case a.canAsk():
		source = "the prompt"
		password, err = a.askSecret(fmt.Sprintf("Password that visitors give as %q: ", spec.user))
	default:
		return "", withHint(usagef("--basic-auth needs a password, and there is no terminal to ask on"),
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
	if len(p.logins) == 0 && u.app.getenv(basicAuthVariable) != "" {
		u.app.notef("%s is set, but without --basic-auth USER no password is asked for", basicAuthVariable)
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
			return usagef("--allow-visitor cannot apply to a --token that carries a delegation; use --delegation")
		}
		p.owner = token.Subject
	}
	return nil
}
