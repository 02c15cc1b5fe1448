package tunnelcmd

import (
	"cmp"
	"context"
	"errors"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym"
	"heavymeta.art/hvym/internal/account/names"
	"heavymeta.art/hvym/internal/agent"
	"heavymeta.art/hvym/internal/agent/control"
	"heavymeta.art/hvym/internal/bridge/tunnler/tunnlerclient"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/relayflags"
	"heavymeta.art/hvym/internal/cli/settings"
	"heavymeta.art/hvym/internal/cli/tunnelconfig"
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
	specs   []tunnelconfig.Spec // all services at the start, once run has collected them

	only       []string
	configFile *settings.File // as it was at the start; nil unless the services came from it
	passwords  passwordReader
	ownPorts   []int // the inspector's and the built-in relay's

	controlStdin bool
	start        control.Start // zero without --control-stdin

	name, region, protocol            string
	invite, tokenFile, delegationFile string
	grace, resumeWindow               time.Duration
	inspect                           inspectChoice
	logRequests, qr                   bool
}

func newUpCommand(a *command.App) *cobra.Command {
	u := &upOptions{app: a, passwords: passwordReader{app: a, unrepeatable: map[tunnelconfig.BasicAuthSpec]string{}}}
	cmd := &cobra.Command{
		Use:   "up",
		Short: "Put local services online until interrupted",
		Long: `Connects to a relay and prints a URL for each service. The URL depends only on
the key, the service's name and the relay, so it stays the same from run to run.

With no relay set, the URL works on this machine only. With no --port, --dir or
--expose, it starts the [[tunnels]] of the config file, and SIGHUP rereads them.

A TARGET is a port, host:port, or an http://, https://, h2c:// or tcp:// URL.`,
		Example: `  hvym tunnel up --port 9999
  hvym tunnel up --port 5173 --host-header rewrite --relay relay.example.com
  hvym tunnel up --dir ./public --qr
  hvym tunnel up --port 3000 --basic-auth demo
  hvym tunnel up --expose api=8080 --expose db=tcp://localhost:5432
  hvym tunnel up --only api`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := u.run(cmd); err != nil {
				return u.advise(err, u.specs)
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
	flags.BoolVar(&u.controlStdin, "control-stdin", false, "let the parent program start and change the tunnel by JSON requests on stdin, and stop when stdin ends; needs --json")
	cmd.MarkFlagsMutuallyExclusive("token", "key")
	cmd.MarkFlagsMutuallyExclusive("token", "invite")

	command.PrintsJSONLines(cmd)
	return cmd
}

func (u *upOptions) run(cmd *cobra.Command) (err error) {
	a := u.app
	var stdin *control.Channel
	if u.controlStdin {
		if stdin, err = u.readStart(cmd); err != nil {
			return err
		}
	}
	if u.specs, err = u.collectServices(cmd); err != nil {
		return err
	}
	services := publicServices(u.specs)
	if err := u.check(cmd, services); err != nil {
		return err
	}
	if err := u.passwords.fillIn(u.specs, services); err != nil {
		return err
	}
	u.passwords.started = true
	if !cmd.Flags().Changed("log-requests") {
		u.logRequests = command.IsTerminal(a.Stdout) && !a.JSON
	}
	display := newEventPrinter(a, len(u.specs), u.logRequests)
	defer display.close()
	display.qr, display.local = u.qr, u.relay.Relay.IsZero()

	config, err := u.loadConfig(cmd)
	if err != nil {
		return err
	}
	owner, err := u.loadCredentials(cmd, &config, display)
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
			Owner: owner, Service: u.specs[0].Name, AvoidPorts: u.targetPorts(), Version: a.Version,
		})
		if err != nil {
			return err
		}
		defer builtIn.Shutdown(grace)
		u.notePort(strings.TrimPrefix(builtIn.URL, "ws://"))
		config.Relay, config.RelayAddress = builtIn.URL, hvym.Address(builtIn.Address)
	}

	ctx, stop := command.UntilInterrupted(cmd.Context())
	defer stop()
	context.AfterFunc(ctx, func() { time.AfterFunc(config.Grace, endGrace) })
	go cores.Fit(ctx)
	running := newRunningClient(ctx, u, control.Status{
		PID: os.Getpid(), Address: owner.String(), Relay: config.Relay, LocalOnly: display.local,
		Inspector: display.inspectorURL, StartedAt: time.Now().UTC().Truncate(time.Second),
	}, services)
	config.OnEvent = func(e hvym.Event) {
		running.observe(e)
		display.report(e)
	}
	defer running.acceptChanges(ctx, cmd, display)()
	display.start(stop, func(service string) string { return running.serviceStatus(service).Target })
	if stdin != nil {
		defer stdin.Drain()
		go func() {
			defer stop()
			stdin.Serve(ctx, running, display.reply)
		}()
		control.AfterReaderCloses(a.Stdout.W, stop)
	}
	defer stop() // before the waits for pending requests, which it ends

	tunnel, err := hvym.Forward(agent.WithAdjustment(ctx, u.addInternalOptions(inspector, running)), config, services...)
	if err != nil && ctx.Err() != nil {
		return nil // interrupted before it was online
	} else if err != nil {
		return err
	}
	if running.setTunnel(tunnel); stdin != nil {
		display.reply(stdin.StartReply(running.Status()))
	}
	return tunnel.Wait()
}

// loadConfig returns the tunnel's options, apart from its credentials.
func (u *upOptions) loadConfig(cmd *cobra.Command) (config hvym.Config, err error) {
	config = hvym.Config{
		RelayAddress: hvym.Address(u.relay.RelayAddress), RootCAs: u.relay.RootCAs, Region: u.region, Name: u.name,
		WaitForRelay: u.start.WaitForRelay == nil || *u.start.WaitForRelay,
		Grace:        max(u.grace, 1), // zero would mean the default
		ResumeWindow: cmp.Or(u.resumeWindow, -1),
	}
	// Only pins and folders need the home, and a run on HVYM_SECRET with the built-in relay may have none.
	if !u.relay.Relay.IsZero() {
		config.Relay = cmd.Flags().Lookup("relay").Value.String()
		if _, err := u.app.Home(); err != nil {
			return config, err
		}
	}
	// Before the key is loaded, so that a mistyped folder does not leave a new one behind.
	config.Home, err = u.checkFolders(u.specs)
	return config, err
}

// addInternalOptions returns what sets the options that package hvym does not offer.
func (u *upOptions) addInternalOptions(inspector agent.Inspector, running *runningClient) func(*agent.Options) {
	if u.protocol != protocolNative {
		u.relay.Protocol = tunnlerclient.ClientProtocol(u.protocol != protocolTunnlerPlain)
	}
	return func(options *agent.Options) {
		options.Inspector, options.Secrets = inspector, running.secretFiles
		options.ReservedPorts = u.ownPorts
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
