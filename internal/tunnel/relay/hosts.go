package relay

import (
	"context"
	"net/http"
	"strings"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel"
)

// Names gives the address that a claimed name leads to. It is asked on every request.
type Names interface {
	Resolve(ctx context.Context, name string) (target identity.Address, found bool, err error)
}

// Domains gives the route of a custom domain. It is asked on every request for a foreign host.
type Domains interface {
	Resolve(hostname string) (route tunnel.Route, found bool, err error)
}

// ServeHTTP routes each request by its own host, whatever came before it on the connection.
func (r *Relay) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	switch label, err := r.resolve(req.Context(), tunnel.Hostname(req.Host)); {
	case err != nil:
		r.countRequest(err)
		r.answer(w, req, pageFor(err).Response)
	case label == "":
		r.server.BoundBody(r.ownHost).ServeHTTP(w, req)
	default:
		r.serveVisitor(w, req, label)
	}
}

// resolve returns the label of the route that hostname leads to, or "" for the
// relay itself. Its errors are pages.
func (r *Relay) resolve(ctx context.Context, hostname string) (string, error) {
	label, underDomain := strings.CutSuffix(hostname, "."+r.domain)
	switch {
	case hostname == r.domain || underDomain && label == r.ownLabel:
		return "", nil
	case !underDomain:
		return r.resolveDomain(hostname)
	case r.routes.find(label) != nil || tunnel.IsRouteLabel(label):
		return label, nil
	}
	name, service, named := strings.Cut(label, "--")
	if !named {
		service = tunnel.DefaultService
	}
	if r.options.Names == nil || tunnel.CheckService(service) != nil || strings.Contains(name, ".") {
		return "", pageNoTunnel
	}
	target, found, err := r.options.Names.Resolve(ctx, name)
	if err != nil {
		return "", pageNoLookup
	} else if !found {
		return "", pageNoTunnel
	}
	return tunnel.Route{Address: target, Service: service}.Label(), nil
}

func (r *Relay) resolveDomain(hostname string) (string, error) {
	if r.options.Domains == nil {
		return "", nil
	}
	route, found, err := r.options.Domains.Resolve(hostname)
	if err != nil {
		return "", pageNoLookup
	} else if !found {
		return "", nil
	}
	return route.Label(), nil
}

// Online returns the label of the route that hostname leads to, and whether a client serves it.
func (r *Relay) Online(ctx context.Context, hostname string) (label string, online bool) {
	label, err := r.resolve(ctx, hostname)
	if err != nil || label == "" {
		return "", false
	}
	if holder := r.routes.find(label); holder != nil {
		return label, holder.Kind == tunnel.HTTP
	}
	return label, r.options.Fleet != nil && r.options.Fleet.Holds(label)
}
