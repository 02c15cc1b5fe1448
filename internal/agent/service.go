package agent

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"sync"

	"heavymeta.art/hvym/internal/account/delegation"
	"heavymeta.art/hvym/internal/agent/folder"
	"heavymeta.art/hvym/internal/agent/forward"
	"heavymeta.art/hvym/internal/agent/protect"
	"heavymeta.art/hvym/internal/agent/target"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/netx/memconn"
	"heavymeta.art/hvym/internal/tunnel/client"
	"heavymeta.art/hvym/internal/tunnel/private"
)

// A Service is what to put online, and who may reach it. Package hvym documents the fields.
type Service struct {
	Name string
	// Target needs only its scheme if Dir or Listener is set.
	Target   target.Target
	Dir      string
	Listener *memconn.Listener

	HostHeader                    string
	RewriteOrigin, InsecureTarget bool

	BasicAuth      Login
	AllowIPs       []netip.Prefix
	AllowVisitors  []identity.Address
	AllowPreflight bool
	Private        []identity.Address
}

// A Login is the user name and password that visitors must give.
type Login struct{ User, Password string }

func (s Service) isHTTP() bool        { return s.Target.Scheme != target.TCP }
func (s Service) isHTTPS() bool       { return s.Target.Scheme == target.HTTPS }
func (s Service) hasHTTPTarget() bool { return s.isHTTP() && s.Dir == "" && s.Listener == nil }

// A backend is a service that is ready for the client to start.
type backend struct {
	*forward.Config
	service   Service
	folder    *folder.Folder // nil unless it serves one
	inspector Inspector      // nil for none
}

// Start adds the inspector only now, when the service is certain to run.
func (b *backend) Start(name string, report func(client.Event)) client.Handler {
	// Last, so that a stranger's requests are not kept, and a replay needs no password.
	if b.inspector != nil && b.service.isHTTP() {
		b.Adapters = append(b.Adapters, b.inspector.Adapter(name, b.Destination()))
	}
	return b.Config.Start(name, report)
}

// closeAll closes the folders of services. It may be repeated.
func closeAll(services []client.Service) {
	for _, service := range services {
		if closeFolder := service.Backend.(*backend).OnClose; closeFolder != nil {
			closeFolder()
		}
	}
}

// A builder turns one tunnel's services into backends, and holds what they share.
type builder struct {
	options   *Options
	delegated *delegation.Delegation   // nil unless the tunnel serves another key's URLs
	logins    map[Login]client.Adapter // services with the same login share one count of wrong guesses
}

// checkChange is Check for the services that a running tunnel is to have.
func (b *builder) checkChange(services []Service) error {
	if len(services) == 0 {
		return nil
	}
	if len(services) == 0 {
		return nil
	}
	options := *b.options
	options.Name = "" // it has been claimed, and may well have no HTTP service for a while
	for i, s := range services {
		if slices.ContainsFunc(services[:i], named(s.Name)) {
			return fmt.Errorf("the service %s is named twice", s.Name)
		}
		// Whatever the host, since any name may lead to this machine.
		if s.Target.Port != 0 && slices.Contains(options.ReservedPorts, s.Target.Port) {
			return fmt.Errorf("port %d is hvym's own, such as the inspector's, and must not be put online", s.Target.Port)
		}
	}
	return Check(options, services)
}

// buildAll builds every one of services, or none. kept are the backends that will run beside them.
func (b *builder) buildAll(services []Service, kept []*backend) (built []client.Service, err error) {
	defer func() {
		if err != nil {
			closeAll(built)
			built = nil
		}
	}()
	maps.DeleteFunc(b.logins, func(login Login, _ client.Adapter) bool {
		return !slices.ContainsFunc(kept, func(k *backend) bool { return k.service.BasicAuth == login })
	})
	all := slices.Clone(kept)
	for _, s := range services {
		next := &backend{service: s, inspector: b.options.Inspector, Config: &forward.Config{
			Target: s.Target, HostHeader: s.HostHeader, RewriteOrigin: s.RewriteOrigin, Insecure: s.InsecureTarget, Probe: b.options.Probe,
		}}
		built, all = append(built, client.Service{Name: s.Name, Backend: next}), append(all, next)
		if err := b.complete(next); err != nil {
			return built, err
		}
	}
	// A new service's password file may lie in a folder that is online already.
	for _, each := range all {
		if each.folder != nil && b.options.Secrets != nil {
			if err := each.folder.Exclude(b.options.Secrets()); err != nil {
				return built, fmt.Errorf("cannot serve %s: %w", each.folder, err)
			}
		}
	}
	return built, nil
}

// complete gives a backend its folder or listener, and its protection.
func (b *builder) complete(next *backend) (err error) {
	s := next.service
	if err := checkDelegated(b.delegated, s.Name); err != nil {
		return err
	}
	switch {
	case s.Dir != "":
		if next.folder, err = folder.Open(s.Dir, b.options.Home); err != nil {
			return err
		}
		next.InProcess, next.OnClose = next.folder, sync.OnceFunc(func() { _ = next.folder.Close() })
	case s.Listener != nil:
		attachListener(next.Config, s.Listener)
	}
	if !s.isHTTP() {
		return b.protectTCP(s, next.Config)
	}
	next.Adapters, err = b.protectHTTP(s, b.delegated)
	return err
}

func (b *builder) protectTCP(s Service, backend *forward.Config) (err error) {
	if s.AllowIPs != nil {
		backend.AdmitTCP = protect.Networks(s.AllowIPs).Contains
	}
	if s.Private != nil {
		backend.Gate, err = private.NewGate(b.options.Client.Key, s.Name, s.Private)
	}
	return err
}

// protectHTTP returns the checks that a request to s must pass, in order.
func (b *builder) protectHTTP(s Service, delegated *delegation.Delegation) ([]client.Adapter, error) {
	checks := []client.Adapter{protect.DropForgedVisitor}
	if s.AllowIPs != nil {
		checks = append(checks, protect.Networks(s.AllowIPs).Adapter())
	}
	var credentials client.Adapter
	switch {
	case s.AllowVisitors != nil:
		owner, err := b.owner(delegated)
		if err != nil {
			return nil, err
		}
		credentials = protect.Visitors(s.AllowVisitors, owner)
	case s.BasicAuth == Login{}:
		return checks, nil
	case s.BasicAuth.Password == "":
		return nil, &UsageError{Option: OptionBasicAuth, Service: s.Name, problem: "needs a password"}
	default:
		credentials = b.login(s.BasicAuth)
	}
	if s.AllowPreflight {
		credentials = protect.ExceptPreflights(credentials)
	}
	return append(checks, credentials), nil
}

func (b *builder) login(login Login) client.Adapter {
	if b.logins == nil {
		b.logins = map[Login]client.Adapter{}
	}
	if b.logins[login] == nil {
		relayStatesVisitors := b.options.Client.Protocol == nil
		b.logins[login] = protect.BasicAuth(login.User, login.Password, relayStatesVisitors)
	}
	return b.logins[login]
}

// owner returns the key whose URLs the tunnel serves, and to which visitors address their tokens.
func (b *builder) owner(delegated *delegation.Delegation) (identity.Address, error) {
	bearer := b.options.Client.Token
	if delegated != nil {
		return delegated.Owner, nil
	} else if bearer == "" {
		return b.options.Client.Key.Address(), nil
	}
	token, err := jwt.PeekTunnel(bearer) // the relay verifies it
	if err != nil {
		return identity.Address{}, fmt.Errorf("cannot tell whose token the tunnel uses: %w", err)
	}
	if _, carriesDelegation := token.Claim(delegation.Claim); carriesDelegation {
		return identity.Address{}, &UsageError{Option: OptionAllowVisitors, With: OptionToken, problem: "cannot apply to a %s that carries a delegation"}
	}
	return token.Subject, nil
}
