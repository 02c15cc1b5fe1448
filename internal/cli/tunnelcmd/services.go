package tunnelcmd

import (
	"errors"
	"net/netip"
	"reflect"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym"
	"heavymeta.art/hvym/internal/agent/target"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/tunnelconfig"
	"heavymeta.art/hvym/internal/tunnel"
)

// serviceFlags adds the flags that describe services.
func (u *upOptions) serviceFlags(cmd *cobra.Command) {
	spec, flags := &u.flagged, cmd.Flags()
	command.ParsedFlag(cmd, &spec.Target, "port", "TARGET", "", "the local port, or other target, to put online", target.Parse)
	command.ParsedFlag(cmd, &spec.Dir, "dir", "PATH", "", "a folder to put online, in place of --port", parseFolder)
	command.ParsedFlag(cmd, &spec.Name, "service", "NAME", tunnel.DefaultService, "the name of the service at --port or --dir; other names get other URLs", command.ParseServiceName)
	command.ListFlag(cmd, &u.exposed, "expose", "NAME=TARGET", "put a further service online, under this name (repeatable)", parseExposed)
	command.ListFlag(cmd, &u.only, "only", "NAME", "start only this [[tunnels]] entry of the config file (repeatable)", command.ParseServiceName)
	command.Must(cmd.MarkFlagDirname("dir"))
	cmd.MarkFlagsMutuallyExclusive("dir", "port")

	command.ParsedFlag(cmd, &spec.HostHeader, "host-header", "HOST", "", `the Host header that services see: "rewrite" for their own address, or a name`, tunnelconfig.ParseHostHeader)
	flags.BoolVar(&spec.RewriteOrigin, "rewrite-origin", false, "make the tunnel's own Origin and Referer look local, as Django and Jupyter need; implies --host-header rewrite")
	flags.BoolVar(&spec.Insecure, "insecure-target", false, "accept any certificate, and outdated TLS, from an https:// target")

	command.ParsedFlag(cmd, &spec.BasicAuth.User, "basic-auth", "USER", "", "ask visitors for this user and a password (from a prompt, a file or "+basicAuthVariable+")", tunnelconfig.ParseUser)
	command.ParsedFlag(cmd, &spec.BasicAuth.PasswordFile, "basic-auth-password-file", command.FileKind, "", "read the password of --basic-auth from this file", command.ParsePath)
	command.ListFlag(cmd, &spec.AllowIPs, "allow-ip", "CIDR", "admit only visitors from this IP address or range (repeatable)", command.ParsePrefix)
	command.AddressesFlag(cmd, &spec.AllowVisitors, "allow-visitor", "admit only visitors with a bearer token signed by this key (repeatable)")
	flags.BoolVar(&spec.AllowPreflight, "allow-preflight", false, "let browsers' CORS preflights past --basic-auth and --allow-visitor; the response's body is dropped")
	command.AddressesFlag(cmd, &spec.Private, "private", "make a tcp:// service private: it gets no public port, and only this key may connect, with hvym tunnel dial (repeatable)")
}

// collectServices returns the services of the start request or the command line, or else those of the config file.
func (u *upOptions) collectServices(cmd *cobra.Command) ([]tunnelconfig.Spec, error) {
	if u.start.Services != nil {
		return u.startServices()
	}
	specs, err := u.flaggedServices(cmd)
	switch {
	case err != nil:
	case cmd.Flags().Changed("only") && len(u.only) == 0: // which would start every entry
		err = command.Usagef("--only is empty; give the name of a [[tunnels]] entry")
	case len(specs) > 0 && len(u.only) > 0:
		err = command.Usagef("--only chooses among the tunnels of the config file, so it cannot apply to --port, --dir or --expose")
	case len(specs) == 0:
		specs, err = u.configuredServices(u.app.AllSettings(cmd))
	}
	if err == nil && len(specs) == 0 {
		err = command.WithHint(command.Usagef("there is nothing to put online"), "name a local port: `hvym tunnel up --port 9999`")
	}
	return specs, err
}

// flaggedServices lists the services of the command line. Its options hold for each of them.
func (u *upOptions) flaggedServices(cmd *cobra.Command) (specs []tunnelconfig.Spec, err error) {
	if cmd.Flags().Changed("port") || u.flagged.Dir != "" {
		specs = append(specs, u.flagged)
	} else if cmd.Flags().Changed("service") {
		return nil, command.Usagef("--service names the service at --port, which is missing")
	}
	for _, exposed := range u.exposed {
		if slices.ContainsFunc(specs, named(exposed.Name)) {
			return nil, command.Usagef("the service %s is named twice", exposed.Name)
		}
		spec := u.flagged
		spec.Name, spec.Target, spec.Dir = exposed.Name, exposed.Target, exposed.Dir
		specs = append(specs, spec)
	}
	// An option for targets is meant for the services that can take it. If none can, it stays, and is refused later.
	anyHTTP, anyHTTPS := slices.ContainsFunc(specs, tunnelconfig.Spec.IsHTTPTarget), slices.ContainsFunc(specs, tunnelconfig.Spec.IsHTTPS)
	if !anyHTTP && u.flagged.HostHeader != "" && u.flagged.Dir != "" && len(u.exposed) > 0 {
		// The first release ran this command line, so it stays valid.
		u.app.Notef("--host-header changes nothing for a folder or a tcp:// target")
		for i := range specs {
			specs[i].HostHeader = ""
		}
	}
	for i, spec := range specs {
		if anyHTTP && !spec.IsHTTPTarget() {
			specs[i].HostHeader, specs[i].RewriteOrigin = "", false
		}
		if anyHTTPS && !spec.IsHTTPS() {
			specs[i].Insecure = false
		}
	}
	return specs, nil
}

func named(name string) func(tunnelconfig.Spec) bool {
	return func(spec tunnelconfig.Spec) bool { return spec.Name == name }
}

func publicServices(specs []tunnelconfig.Spec) []hvym.Service {
	services := make([]hvym.Service, len(specs))
	for i, spec := range specs {
		services[i] = publicService(spec)
	}
	return services
}

// publicService returns spec as package hvym takes it, without its password.
func publicService(spec tunnelconfig.Spec) hvym.Service {
	service := hvym.Service{
		Name: spec.Name, Dir: spec.Dir,
		HostHeader: spec.HostHeader, RewriteOrigin: spec.RewriteOrigin, InsecureTarget: spec.Insecure,
		BasicAuthUser: spec.BasicAuth.User, AllowIPs: spec.AllowIPs, AllowPreflight: spec.AllowPreflight,
	}
	if spec.Dir == "" {
		service.Target = spec.Target.String()
	}
	for _, address := range spec.AllowVisitors {
		service.AllowVisitors = append(service.AllowVisitors, hvym.Address(address))
	}
	for _, address := range spec.Private {
		service.Private = append(service.Private, hvym.Address(address))
	}
	return service
}

// targetPorts lists the ports that hvym must not take for itself.
func (u *upOptions) targetPorts() (ports []int) {
	for _, spec := range u.specs {
		ports = append(ports, spec.Target.Port)
	}
	return ports
}

// notePort records that hvym itself listens at an IP address and port, which no added service may then have.
func (u *upOptions) notePort(address string) {
	u.ownPorts = append(u.ownPorts, int(netip.MustParseAddrPort(address).Port()))
}

func parseFolder(text string) (string, error) {
	if text == "" {
		return "", errors.New("it is empty; write . for the current folder")
	}
	return text, nil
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
func (u *upOptions) configuredServices(all command.Settings) ([]tunnelconfig.Spec, error) {
	file, err := u.app.LoadConfig(all)
	if err != nil {
		return nil, err
	}
	specs, err := tunnelconfig.Specs(file)
	if err != nil {
		return nil, err
	}
	if len(specs) > 0 && u.hasServiceFlags() {
		return nil, command.WithHint(command.Usagef("a service's options, such as its protection, cannot apply to the tunnels of the config file"),
			"name a service with --port, or put the option in a [[tunnels]] entry of %s", file.Path)
	}
	for _, name := range u.only {
		if !slices.ContainsFunc(specs, named(name)) {
			return nil, unknownEntry(name, specs)
		}
	}
	u.configFile = file
	return u.keepChosen(specs), nil
}

// hasServiceFlags reports whether the command line has --port, --dir or an option of a service.
func (u *upOptions) hasServiceFlags() bool {
	return !reflect.DeepEqual(u.flagged, tunnelconfig.Spec{Name: tunnel.DefaultService})
}

// keepChosen drops the entries that --only leaves out.
func (u *upOptions) keepChosen(specs []tunnelconfig.Spec) []tunnelconfig.Spec {
	return slices.DeleteFunc(specs, func(s tunnelconfig.Spec) bool { return len(u.only) > 0 && !slices.Contains(u.only, s.Name) })
}

func unknownEntry(name string, entries []tunnelconfig.Spec) error {
	err := command.Usagef("the config file has no [[tunnels]] entry named %s", name)
	if len(entries) == 0 {
		return command.WithHint(err, "it has no entries; `hvym config path` says where it is")
	}
	var known []string
	for _, entry := range entries {
		known = append(known, entry.Name)
	}
	return command.WithHint(err, "its entries are: %s", strings.Join(known, ", "))
}
