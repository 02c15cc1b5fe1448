package cli

import (
	"errors"
	"net/netip"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/net/http/httpguts"

	"heavymeta.art/hvym/internal/agent/target"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/client"
)

// serviceSpec describes one service, from flags or from a [[tunnels]] entry.
type serviceSpec struct {
	name          string
	target        target.Target // zero for a folder
	dir           string
	hostHeader    string
	insecure      bool
	rewriteOrigin bool

	basicAuth      basicAuthSpec
	allowIPs       []netip.Prefix
	allowVisitors  []identity.Address
	private        []identity.Address
	allowPreflight bool
}

// serviceFlags adds the flags that describe services.
func (u *tunnelUp) serviceFlags(cmd *cobra.Command) {
	parsedFlag(cmd, &u.flagged.target, "port", "TARGET", "", "the local port, or other target, to put online", target.Parse)
	parsedFlag(cmd, &u.flagged.name, "service", "NAME", tunnel.DefaultService, "the name of the service at --port", parseServiceName)
	listFlag(cmd, &u.exposed, "expose", "NAME=TARGET", "a further service (repeatable)", parseExposed)
	parsedFlag(cmd, &u.flagged.hostHeader, "host-header", "HOST", "", `the Host that services see: "rewrite" for their own address, or a name`, parseHostHeader)
	cmd.Flags().BoolVar(&u.flagged.rewriteOrigin, "rewrite-origin", false, "make the tunnel's own Origin and Referer look local, as Django and Jupyter need; implies --host-header rewrite")
	cmd.Flags().BoolVar(&u.flagged.insecure, "insecure-target", false, "accept any certificate, and outdated TLS, from an https:// target")
	u.protectionFlags(cmd)
	u.privateFlag(cmd)
}

// collectServices fills in the client's services.
func (u *tunnelUp) collectServices(cmd *cobra.Command) error {
	specs, err := u.flaggedServices(cmd)
	if err == nil && len(specs) == 0 {
		specs, err = u.configuredServices(u.app.allSettings(cmd))
	}
	if err != nil {
		return err
	}
	if len(specs) == 0 {
		return withHint(usagef("there is nothing to put online"), "name a local port: `hvym tunnel up --port 9999`")
	}
	for _, spec := range specs {
		service, err := u.buildService(spec)
		if err != nil {
			return err
		}
		u.options.Services = append(u.options.Services, service)
	}
	return nil
}

// flaggedServices lists the services of the command line. Its options hold for each of them.
func (u *tunnelUp) flaggedServices(cmd *cobra.Command) (specs []serviceSpec, err error) {
	if cmd.Flags().Changed("port") || u.flagged.dir != "" {
		specs = append(specs, u.flagged)
	} else if cmd.Flags().Changed("service") {
		return nil, usagef("--service names the service at --port, which is missing")
	}
	for _, exposed := range u.exposed {
		if slices.ContainsFunc(specs, func(other serviceSpec) bool { return other.name == exposed.name }) {
			return nil, usagef("the service %s is named twice", exposed.name)
		}
		spec := u.flagged
		spec.name, spec.target, spec.dir = exposed.name, exposed.target, exposed.dir
		specs = append(specs, spec)
	}
	switch {
	case len(specs) == 0:
	case u.flagged.hostHeader != "" && !slices.ContainsFunc(specs, serviceSpec.isHTTP):
		return nil, usagef("--host-header cannot apply to a tcp:// target")
	case u.flagged.rewriteOrigin && !slices.ContainsFunc(specs, serviceSpec.isHTTPTarget):
		return nil, usagef("--rewrite-origin cannot apply to a folder or a tcp:// target")
	case u.flagged.insecure && !slices.ContainsFunc(specs, serviceSpec.isHTTPS):
		return nil, usagef("--insecure-target needs an https:// target")
	}
	return specs, nil
}

func (s serviceSpec) isHTTP() bool       { return s.target.Scheme != target.TCP }
func (s serviceSpec) isHTTPTarget() bool { return s.isHTTP() && s.dir == "" }
func (s serviceSpec) isHTTPS() bool      { return s.target.Scheme == target.HTTPS }

// buildService checks a description and turns it into a service. Adapters run
// in order, so one that answers requests itself goes after the protections.
func (u *tunnelUp) buildService(spec serviceSpec) (client.Service, error) {
	service := client.Service{Name: spec.name, Target: spec.target, HostHeader: spec.hostHeader, RewriteOrigin: spec.rewriteOrigin, Insecure: spec.insecure}
	if err := u.planPrivate(spec); err != nil {
		return service, err
	}
	if err := u.protect(spec, &service); err != nil {
		return service, err
	}
	if err := u.attachFolder(spec, &service); err != nil {
		return service, err
	}
	return service, nil
}

func parseServiceName(text string) (string, error) { return text, tunnel.CheckService(text) }

func parseExposed(text string) (spec serviceSpec, err error) {
	name, address, ok := strings.Cut(text, "=")
	if !ok {
		return spec, errors.New("write NAME=TARGET, such as api=8080")
	}
	if spec.name, err = parseServiceName(name); err != nil {
		return spec, err
	}
	spec.target, err = target.Parse(address)
	return spec, err
}

func parseHostHeader(text string) (string, error) {
	if text == "" || !httpguts.ValidHostHeader(text) {
		return "", errors.New(`write "rewrite" or a host name`)
	}
	return text, nil
}
