package agent

import (
	"fmt"
	"net/netip"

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

// A builder turns one tunnel's services into backends, and holds what they share.
type builder struct {
	options *Options
	logins  map[Login]client.Adapter // services with the same login share one count of wrong guesses
	folders []*folder.Folder
}

// build returns the backend of s. delegated is nil unless the tunnel serves another key's URLs.
func (b *builder) build(s Service, delegated *delegation.Delegation) (backend *forward.Config, err error) {
	backend = &forward.Config{
		Target: s.Target, HostHeader: s.HostHeader, RewriteOrigin: s.RewriteOrigin, Insecure: s.InsecureTarget, Probe: b.options.Probe,
	}
	switch {
	case s.Dir != "":
		if backend.InProcess, err = b.openFolder(s.Dir); err != nil {
			return nil, err
		}
	case s.Listener != nil:
		attachListener(backend, s.Listener)
	}
	if !s.isHTTP() {
		return backend, b.protectTCP(s, backend)
	}
	if backend.Adapters, err = b.protectHTTP(s, delegated); err != nil {
		return nil, err
	}
	// Last, so that a stranger's requests are not kept, and a replay needs no password.
	if inspector := b.options.Inspector; inspector != nil {
		backend.Adapters = append(backend.Adapters, inspector.Adapter(s.Name, backend.Destination()))
	}
	return backend, nil
}

func (b *builder) openFolder(dir string) (*folder.Folder, error) {
	shared, err := folder.Open(dir, b.options.Home)
	if err != nil {
		return nil, err
	}
	b.folders = append(b.folders, shared)
	if err := shared.Exclude(b.options.Secrets); err != nil {
		return nil, fmt.Errorf("cannot serve %s: %w", shared, err)
	}
	return shared, nil
}

func (b *builder) close() {
	for _, shared := range b.folders {
		_ = shared.Close()
	}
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
