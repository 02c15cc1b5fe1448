package tunnelcmd

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym"
	"heavymeta.art/hvym/internal/account/names"
	"heavymeta.art/hvym/internal/agent"
	"heavymeta.art/hvym/internal/agent/folder"
	"heavymeta.art/hvym/internal/bridge/tunnler/tunnlerclient"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/relayflags"
	"heavymeta.art/hvym/internal/cli/tokenio"
	"heavymeta.art/hvym/internal/cli/tunnelconfig"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/netx/cores"
	"heavymeta.art/hvym/internal/server/localrelay"
	"heavymeta.art/hvym/internal/text/textin"
	"heavymeta.art/hvym/internal/tunnel/client"
)

// upOptions holds the flags of `tunnel up`.
type upOptions struct {
	app   *command.App
	relay client.Options // what the flags of relayflags.Add set
	key   *command.KeyChoice

	flagged tunnelconfig.Spec // the service at --port, with the options of every service
	exposed []tunnelconfig.Spec
	specs   []tunnelconfig.Spec // all services, once run has collected them

	name, region, protocol            string
	invite, tokenFile, delegationFile string
	grace, resumeWindow               time.Duration
	inspect                           inspectChoice
	logRequests, qr                   bool
}

func newUpCommand(a *command.App) *cobra.Command {
	u := &upOptions{app: a}
	cmd := &cobra.Command{
		Use:   "up",
		Short: "Put local services online until interrupted",
		Long: `Connects to a relay and prints a URL for each service. The URL depends only on
the key, the service's name and the relay, so it stays the same from run to run.

With no relay set, the URL works on this machine only. With no --port, --dir or
--expose, it starts the [[tunnels]] of the config file.

A TARGET is a port, host:port, or an http://, https://, h2c:// or tcp:// URL.`,
		Example: `  hvym tunnel up --port 9999
  hvym tunnel up --port 5173 --host-header rewrite --relay relay.example.com
  hvym tunnel up --dir ./public --qr
  hvym tunnel up --port 3000 --basic-auth demo
  hvym tunnel up --expose api=8080 --expose db=tcp://localhost:5432`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := u.run(cmd); err != nil {
				return u.advise(err)
			}
			return nil
		},
	}
	flags := cmd.Flags()
	u.serviceFlags(cmd)
	flags.BoolVar(&u.qr, "qr", false, "also print each URL as a QR code, on stderr")
	command.ParsedFlag(cmd, &u.name, "name", "NAME", "", "use this short name in the URL; it is claimed for your key if nobody has it", parseClaimableName)
	relayflags.Add(cmd, &u.relay)
	command.ParsedFlag(cmd, &u.region, "region", "NAME", "", "prefer the relays of a fleet that are in this region", relayflags.ParseRegion)
	command.UseSettings(cmd, "tunnel.region")
	command.ParsedFlag(cmd, &u.protocol, "protocol", "NAME", protocolNative, "the relay's protocol: native for hvym; tunnler, or the unencrypted tunnler-plain, for Heavymeta's earlier Python relay", parseProtocol)
	u.key = a.KeyFlag(cmd)
	command.ParsedFlag(cmd, &u.tokenFile, "token", command.FileKind, "", "connect with the bearer token in this file (- for stdin) in place of a key", parseTokenFile)
	command.ParsedFlag(cmd, &u.delegationFile, "delegation", command.FileKind, "", "serve the URLs of the key that signed the delegation in this file (- for stdin)", command.ParsePath)
	u.inspectFlag(cmd)
	flags.StringVar(&u.invite, "invite", "", "redeem this `INVITE` to the relay before connecting: a file, - for stdin, or the invite itself")
	flags.BoolVar(&u.logRequests, "log-requests", false, "print a line for each request (default: on a terminal)")
	command.DurationFlag(cmd, &u.grace, "grace", client.DefaultGrace.String(), "how long open requests may take to finish after Ctrl-C")
	resumeWindowFlag(cmd, &u.resumeWindow)
	cmd.MarkFlagsMutuallyExclusive("token", "key")
	cmd.MarkFlagsMutuallyExclusive("token", "invite")

	command.PrintsJSONLines(cmd)
	return cmd
}

func (u *upOptions) run(cmd *cobra.Command) (err error) {
	a := u.app
	if u.specs, err = u.collectServices(cmd); err != nil {
		return err
	}
	services := make([]hvym.Service, len(u.specs))
	for i, spec := range u.specs {
		services[i] = publicService(spec)
	}
	if err := u.check(cmd, services); err != nil {
		return err
	}
	if err := readPasswords(a, u.specs, services); err != nil {
		return err
	}
	if !cmd.Flags().Changed("log-requests") {
		u.logRequests = command.IsTerminal(a.Stdout) && !a.JSON
	}
	display := newEventPrinter(a, u.specs, u.logRequests)
	defer display.close()
	display.qr, display.local = u.qr, u.relay.Relay.IsZero()

	config, err := u.loadConfig(cmd, display)
	if err != nil {
		return err
	}
	inspector, stopInspector, err := u.startInspector(display)
	if err != nil {
		return err
	}
	defer stopInspector()
	// The built-in relay shares the tunnel's grace period, so that it is not waited out twice.
	grace, endGrace := context.WithCancel(context.Background())
	defer endGrace()
	if display.local {
		builtIn, err := localrelay.Start(localrelay.Config{
			Owner: identity.Address(config.Key.Address()), Service: u.specs[0].Name, AvoidPorts: u.targetPorts(), Version: a.Version,
		})
		if err != nil {
			return err
		}
		defer builtIn.Shutdown(grace)
		config.Relay, config.RelayAddress = builtIn.URL, hvym.Address(builtIn.Address)
	}

	ctx, stop := command.UntilInterrupted(cmd.Context())
	defer stop()
	context.AfterFunc(ctx, func() { time.AfterFunc(config.Grace, endGrace) })
	go cores.Fit(ctx)
	display.start(stop)
	tunnel, err := hvym.Forward(agent.WithAdjustment(ctx, u.addInternalOptions(inspector)), config, services...)
	if err == nil {
		return tunnel.Wait()
	} else if ctx.Err() != nil {
		return nil // interrupted before it was online
	}
	return err
}

// loadConfig reads the key and the other credentials.
func (u *upOptions) loadConfig(cmd *cobra.Command, display *eventPrinter) (config hvym.Config, err error) {
	a := u.app
	config = hvym.Config{
		RelayAddress: hvym.Address(u.relay.RelayAddress), RootCAs: u.relay.RootCAs, Region: u.region, Name: u.name,
		WaitForRelay: true, OnEvent: display.report,
		Grace:        max(u.grace, 1), // zero would mean the default
		ResumeWindow: cmp.Or(u.resumeWindow, -1),
	}
	if !u.relay.Relay.IsZero() {
		config.Relay = cmd.Flags().Lookup("relay").Value.String()
	}
	// Only pins and folders need the home, and a run on HVYM_SECRET with the built-in relay may have none.
	if config.Home, err = a.Home(); err != nil && (!display.local || slices.ContainsFunc(u.specs, func(s tunnelconfig.Spec) bool { return s.Dir != "" })) {
		return config, err
	}
	// Now, so that a mistyped folder does not leave a new key behind.
	for _, spec := range u.specs {
		if spec.Dir == "" {
			continue
		}
		if err := folder.Check(spec.Dir, config.Home); err != nil {
			return config, err
		}
	}
	if cmd.Flags().Changed("invite") {
		if config.Invite, err = tokenio.ReadInvite(a, u.invite); err != nil {
			return config, err
		}
	}
	var key identity.Key
	switch {
	case u.tokenFile != "":
		config.Token, err = tokenio.ReadTokenFile(a, u.tokenFile)
	case u.delegationFile != "":
		if config.Delegation, _, err = tokenio.ReadDelegation(a, u.delegationFile); err == nil {
			key, err = u.key.Load() // a new key could not be the delegate
		}
	default:
		key, err = u.loadOrCreateKey(display)
	}
	config.Key = hvym.Key(key)
	a.NoteSecret(u.key.Chosen) // a secret even where a token or a variable is used in its place
	return config, err
}

// loadOrCreateKey returns the key. If it creates one, the notice of that waits until the URL has been shown.
func (u *upOptions) loadOrCreateKey(display *eventPrinter) (identity.Key, error) {
	var notice bytes.Buffer
	stderr := u.app.Stderr
	u.app.Stderr = &command.Output{W: &notice}
	key, err := u.key.LoadOrCreate()
	u.app.Stderr = stderr
	if notice.Len() > 0 {
		display.noteLater(strings.TrimSpace(notice.String()))
	}
	return key, err
}

// addInternalOptions returns what sets the options that package hvym does not offer.
func (u *upOptions) addInternalOptions(inspector agent.Inspector) func(*agent.Options) {
	if u.protocol != protocolNative {
		u.relay.Protocol = tunnlerclient.ClientProtocol(u.protocol != protocolTunnlerPlain)
	}
	return func(options *agent.Options) {
		options.Inspector, options.Secrets = inspector, func() []folder.Secret { return u.app.SecretFiles }
		options.Probe = !u.app.JSON // a program that embeds the client knows its services
		options.Client.Protocol, options.Client.Locate = u.relay.Protocol, u.relay.Locate
		u.relay.OnEvent = options.Client.OnEvent // for the locator's warnings
	}
}

func parseClaimableName(text string) (string, error) {
	name, _ := relayflags.ParseShortName(text)
	return name, names.Check(name)
}

func parseTokenFile(text string) (string, error) {
	if text == "" || strings.HasPrefix(textin.Token(text), "eyJ") && !command.FileExists(text) {
		return "", errors.New("it takes a file, or - for stdin: a token in a command line is visible to other users")
	}
	return text, nil
}
