package tunnelcmd

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/agent/folder"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/relayflags"
	"heavymeta.art/hvym/internal/cli/tokenio"
	"heavymeta.art/hvym/internal/cli/tunnelconfig"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/netx/cores"
	"heavymeta.art/hvym/internal/text/textin"
	"heavymeta.art/hvym/internal/tunnel/client"
)

func New(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "tunnel",
		Short:   "Give a local port a stable URL",
		Example: "  hvym tunnel up --port 9999",
	}
	cmd.AddCommand(newTunnelUpCommand(a), newTunnelDialCommand(a))
	return cmd
}

// tunnelUp holds the flags of `tunnel up`.
type tunnelUp struct {
	app         *command.App
	options     client.Options
	key         *command.KeyChoice
	flagged     tunnelconfig.Spec // the service at --port, with the options of every service
	exposed     []tunnelconfig.Spec
	name        string
	invite      string
	tokenFile   string
	protocol    string
	logRequests bool
	inspect     tunnelInspect
	delegated   tunnelDelegation
	protection  tunnelProtection
	folders     []*folder.Folder
	qr          bool
	listed      map[string][]identity.Address // by private service
}

func newTunnelUpCommand(a *command.App) *cobra.Command {
	u := &tunnelUp{app: a}
	cmd := &cobra.Command{
		Use:   "up",
		Short: "Put local services online until interrupted",
		Long: `Connects to a relay and prints a URL for each service. The URL depends only on
the key, the service's name and the relay, so it stays the same from run to run.

With no relay set, the URL works on this machine only. With no service
named, it starts the [[tunnels]] of the config file.

A TARGET is a port, host:port, or an http://, https://, h2c:// or tcp:// URL.`,
		Example: `  hvym tunnel up --port 9999
  hvym tunnel up --port 5173 --host-header rewrite --relay relay.example.com
  hvym tunnel up --dir ./public --qr
  hvym tunnel up --port 3000 --basic-auth demo
  hvym tunnel up --expose api=8080 --expose db=tcp://localhost:5432`,
		RunE: func(cmd *cobra.Command, _ []string) error { return u.run(cmd) },
	}
	flags := cmd.Flags()
	u.serviceFlags(cmd)
	u.folderFlag(cmd)
	flags.BoolVar(&u.qr, "qr", false, "also print each URL as a QR code, on stderr")
	command.ParsedFlag(cmd, &u.name, "name", "NAME", "", "a short name for the URL, claimed if need be", parseClaimableName)
	relayflags.Add(cmd, &u.options)
	command.ParsedFlag(cmd, &u.options.Region, "region", "NAME", "", "prefer the relays of a fleet that are in this region", relayflags.ParseRegion)
	command.UseSettings(cmd, "tunnel.region")
	command.ParsedFlag(cmd, &u.protocol, "protocol", "NAME", protocolNative, "native; for a Python relay, tunnler or (unencrypted) tunnler-plain", parseProtocol)
	u.key = a.KeyFlag(cmd)
	command.ParsedFlag(cmd, &u.tokenFile, "token", command.FileKind, "", "connect with the bearer token in this file, or - for stdin, not a key", parseTokenFile)
	u.delegationFlag(cmd)
	u.inspectFlag(cmd)
	flags.StringVar(&u.invite, "invite", "", "first redeem this `INVITE`: a file, - for stdin, or the token")
	flags.BoolVar(&u.logRequests, "log-requests", false, "print a line per request (default: on a terminal)")
	command.DurationFlag(cmd, &u.options.Grace, "grace", client.DefaultGrace.String(), "how long requests may finish after Ctrl-C")
	cmd.MarkFlagsMutuallyExclusive("token", "key")
	cmd.MarkFlagsMutuallyExclusive("token", "invite")

	command.PrintsJSONLines(cmd)
	return cmd
}

func (u *tunnelUp) run(cmd *cobra.Command) error {
	a, options := u.app, &u.options
	defer u.closeFolders()
	if err := u.collectServices(cmd); err != nil {
		return err
	}
	if err := u.checkDelegation(cmd); err != nil {
		return err
	}
	if err := u.checkName(); err != nil {
		return err
	}
	if err := u.loadInvite(cmd.Flags().Changed("invite")); err != nil {
		return err
	}
	if err := u.chooseProtocol(); err != nil {
		return err
	}
	if options.Relay.IsZero() && (u.tokenFile != "" || cmd.Flags().Changed("relay-address")) {
		return command.Usagef("--token and --relay-address need --relay")
	}
	if !cmd.Flags().Changed("log-requests") {
		u.logRequests = command.IsTerminal(a.Stdout) && !a.JSON
	}
	display := newTunnelDisplay(a, options.Services, u.logRequests)
	defer display.close()
	display.qr = u.qr
	options.OnEvent = display.report
	options.Grace = max(options.Grace, 1) // zero would mean the default

	if err := u.loadCredentials(display); err != nil {
		return cmp.Or(u.withholdSecrets(), err)
	}
	if err := u.finishProtection(); err != nil {
		return err
	}
	if err := u.closeGates(); err != nil {
		return err
	}
	stopInspector, err := u.startInspector(display)
	if err != nil {
		return err
	}
	defer stopInspector()
	stopRelay, err := u.chooseRelay(display)
	if err != nil {
		return err
	}
	// The built-in relay shares the client's grace period, so that it is not waited out twice.
	grace, endGrace := context.WithCancel(context.Background())
	defer endGrace()
	defer stopRelay(grace)
	c, runClient, err := u.newClient()
	if err != nil {
		return relayflags.Advise(err, options)
	}
	if err := u.withholdSecrets(); err != nil { // last, when every file has been read
		return err
	}

	ctx, stop := command.UntilInterrupted(cmd.Context())
	defer stop()
	context.AfterFunc(ctx, func() { time.AfterFunc(options.Grace, endGrace) })
	go cores.Fit(ctx)
	var probing sync.WaitGroup
	if !a.JSON { // a program that embeds the client knows its services
		probing.Go(func() { c.Probe(ctx) })
	}
	display.start(stop)
	err = u.delegated.limit(ctx, u.afterInvite(runClient))
	stop()
	probing.Wait()
	if err != nil {
		return relayflags.Advise(err, options)
	}
	return nil
}

func (u *tunnelUp) loadCredentials(display *tunnelDisplay) (err error) {
	a := u.app
	if u.tokenFile != "" {
		u.options.Token, err = tokenio.ReadTokenFile(a, u.tokenFile)
		return err
	}
	if u.delegated.file != "" {
		return u.loadDelegation()
	}
	// The news of a first key can wait until the URL has been shown.
	var news bytes.Buffer
	stderr := a.Stderr
	a.Stderr = &command.Output{W: &news}
	u.options.Key, err = u.key.LoadOrCreate()
	a.Stderr = stderr
	if news.Len() > 0 {
		display.noteLater(strings.TrimSpace(news.String()))
	}
	return err
}

// chooseRelay starts a relay inside this process if none is set.
func (u *tunnelUp) chooseRelay(display *tunnelDisplay) (stop func(context.Context), err error) {
	if !u.options.Relay.IsZero() {
		u.options.Pins, err = u.app.Keystore()
		return func(context.Context) {}, err
	}
	display.local = true
	return startLocalRelay(&u.options, u.app.Version)
}

func parseTokenFile(text string) (string, error) {
	if text == "" || strings.HasPrefix(textin.Token(text), "eyJ") && !command.FileExists(text) {
		return "", errors.New("it takes a file, or - for stdin: a token in a command line is visible to other users")
	}
	return text, nil
}
