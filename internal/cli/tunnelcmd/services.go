package tunnelcmd

import (
	"errors"
	"reflect"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/agent/target"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/tunnelconfig"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/client"
)

// serviceFlags adds the flags that describe services.
func (u *tunnelUp) serviceFlags(cmd *cobra.Command) {
	command.ParsedFlag(cmd, &u.flagged.Target, "port", "TARGET", "", "the local port, or other target, to put online", target.Parse)
	command.ParsedFlag(cmd, &u.flagged.Name, "service", "NAME", tunnel.DefaultService, "the name of the service at --port", command.ParseServiceName)
	command.ListFlag(cmd, &u.exposed, "expose", "NAME=TARGET", "a further service (repeatable)", parseExposed)
	command.ParsedFlag(cmd, &u.flagged.HostHeader, "host-header", "HOST", "", `the Host that services see: "rewrite" for their own address, or a name`, tunnelconfig.ParseHostHeader)
	cmd.Flags().BoolVar(&u.flagged.RewriteOrigin, "rewrite-origin", false, "make the tunnel's own Origin and Referer look local, as Django and Jupyter need; implies --host-header rewrite")
	cmd.Flags().BoolVar(&u.flagged.Insecure, "insecure-target", false, "accept any certificate, and outdated TLS, from an https:// target")
	u.protectionFlags(cmd)
	u.privateFlag(cmd)
}

// collectServices fills in the client's services.
func (u *tunnelUp) collectServices(cmd *cobra.Command) error {
	specs, err := u.flaggedServices(cmd)
	if err == nil && len(specs) == 0 {
		specs, err = u.configuredServices(u.app.AllSettings(cmd))
	}
	if err != nil {
		return err
	}
	if len(specs) == 0 {
		return command.WithHint(command.Usagef("there is nothing to put online"), "name a local port: `hvym tunnel up --port 9999`")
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
func (u *tunnelUp) flaggedServices(cmd *cobra.Command) (specs []tunnelconfig.Spec, err error) {
	if cmd.Flags().Changed("port") || u.flagged.Dir != "" {
		specs = append(specs, u.flagged)
	} else if cmd.Flags().Changed("service") {
		return nil, command.Usagef("--service names the service at --port, which is missing")
	}
	for _, exposed := range u.exposed {
		if slices.ContainsFunc(specs, func(other tunnelconfig.Spec) bool { return other.Name == exposed.Name }) {
			return nil, command.Usagef("the service %s is named twice", exposed.Name)
		}
		spec := u.flagged
		spec.Name, spec.Target, spec.Dir = exposed.Name, exposed.Target, exposed.Dir
		specs = append(specs, spec)
	}
	switch {
	case len(specs) == 0:
	case u.flagged.HostHeader != "" && !slices.ContainsFunc(specs, tunnelconfig.Spec.IsHTTP):
		return nil, command.Usagef("--host-header cannot apply to a tcp:// target")
	case u.flagged.RewriteOrigin && !slices.ContainsFunc(specs, tunnelconfig.Spec.IsHTTPTarget):
		return nil, command.Usagef("--rewrite-origin cannot apply to a folder or a tcp:// target")
	case u.flagged.Insecure && !slices.ContainsFunc(specs, tunnelconfig.Spec.IsHTTPS):
		return nil, command.Usagef("--insecure-target needs an https:// target")
	}
	return specs, nil
}

// buildService checks a description and turns it into a service. Adapters run
// in order, so one that answers requests itself goes after the protections.
func (u *tunnelUp) buildService(spec tunnelconfig.Spec) (client.Service, error) {
	service := client.Service{Name: spec.Name, Target: spec.Target, HostHeader: spec.HostHeader, RewriteOrigin: spec.RewriteOrigin, Insecure: spec.Insecure}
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

func parseExposed(text string) (spec tunnelconfig.Spec, err error) {
	name, address, ok := strings.Cut(text, "=")
	if !ok {
		return spec, errors.New("write NAME=TARGET, such as api=8080")
	}
	if spec.Name, err = command.ParseServiceName(name); err != nil {
		return spec, err
	}
	spec.Target, err = target.Parse(address)
	return spec, err
}

// configuredServices lists the config file's services, for a command line that names none.
func (u *tunnelUp) configuredServices(all command.Settings) ([]tunnelconfig.Spec, error) {
	file, err := u.app.LoadConfig(all)
	if err != nil {
		return nil, err
	}
	specs, err := tunnelconfig.Specs(file)
	if len(specs) > 0 && !reflect.DeepEqual(u.flagged, tunnelconfig.Spec{Name: tunnel.DefaultService}) {
		return nil, command.WithHint(command.Usagef("a service's options, such as its protection, cannot apply to the tunnels of the config file"),
			"name a service with --port, or put the option in a [[tunnels]] entry of %s", file.Path)
	}
	return specs, err
}
