package hvym

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"heavymeta.art/hvym/internal/agent"
	"heavymeta.art/hvym/internal/agent/target"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel"
)

// A Service is something to put online, and who may reach it. An option that cannot
// apply to it is an error, never ignored. So is a list that is empty but not nil.
type Service struct {
	// Name is part of the URL. Empty means "pintheon", the default service, whose URL has no name in it.
	Name string

	// Target is a port, host:port, or an http://, https://, h2c:// or tcp:// URL.
	// [Forward] needs Target or Dir, and a listener takes neither.
	Target string
	// Dir is a folder whose files to serve. Hidden files are left out.
	Dir string

	// HostHeader is the Host that Target sees: the visitor's if empty, Target's own if "rewrite", else this text.
	HostHeader string
	// RewriteOrigin makes the tunnel's own Origin and Referer look local to Target. It implies HostHeader "rewrite".
	RewriteOrigin bool
	// InsecureTarget accepts any certificate, and outdated TLS, from an https:// Target.
	InsecureTarget bool

	// BasicAuthUser and BasicAuthPassword, if set, are what HTTP visitors must give.
	BasicAuthUser, BasicAuthPassword string
	// AllowIPs, if set, admits only visitors from these ranges.
	AllowIPs []netip.Prefix
	// AllowVisitors, if set, admits only HTTP visitors with a bearer token from one of these keys,
	// minted for the tunnel's address. The service gets that key in the header Hvym-Visitor.
	AllowVisitors []Address
	// AllowPreflight lets browsers' CORS preflights past the password or the token.
	// It changes nothing for an HTTP service that asks for neither.
	AllowPreflight bool
	// Private, if set, gives a TCP service no public port. Only these keys reach it, with [Dial].
	Private []Address
}

// agentServices converts services that each have a Target or a Dir.
func agentServices(services []Service) ([]agent.Service, error) {
	converted := make([]agent.Service, len(services))
	for i, s := range services {
		var err error
		switch converted[i] = s.agentService(target.HTTP); {
		case (s.Target == "") == (s.Dir == ""):
			return nil, fmt.Errorf("the service %s needs either a Target or a Dir", converted[i].Name)
		case s.Target != "":
			if converted[i].Target, err = target.Parse(s.Target); err != nil {
				return nil, fmt.Errorf("the target of the service %s: %w", converted[i].Name, err)
			}
		}
	}
	return converted, nil
}

// agentService converts all but the Target, of which it sets only the scheme.
func (s Service) agentService(scheme string) agent.Service {
	return agent.Service{
		Name: cmp.Or(s.Name, tunnel.DefaultService), Target: target.Target{Scheme: scheme}, Dir: s.Dir,
		HostHeader: s.HostHeader, RewriteOrigin: s.RewriteOrigin, InsecureTarget: s.InsecureTarget,
		BasicAuth: agent.Login{User: s.BasicAuthUser, Password: s.BasicAuthPassword},
		AllowIPs:  slices.Clone(s.AllowIPs), AllowVisitors: internalAddresses(s.AllowVisitors), AllowPreflight: s.AllowPreflight,
		Private: internalAddresses(s.Private),
	}
}

// internalAddresses keeps nil, which means no restriction, apart from an empty list.
func internalAddresses(addresses []Address) []identity.Address {
	if addresses == nil {
		return nil
	}
	converted := make([]identity.Address, len(addresses))
	for i, address := range addresses {
		converted[i] = identity.Address(address)
	}
	return converted
}
