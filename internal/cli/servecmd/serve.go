// Package servecmd is `hvym serve`. It turns flags into a server.Config, adds hints to the
// errors of package server, and prints. Start at [New].
package servecmd

import (
	"context"
	"fmt"
	"log/slog"
	"math"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/relayflags"
	"heavymeta.art/hvym/internal/cli/storeflags"
	"heavymeta.art/hvym/internal/netx/cores"
	"heavymeta.art/hvym/internal/server"
	"heavymeta.art/hvym/internal/tunnel/client"
)

// options hold the values of the flags. Most go straight into config, and the apply methods add the rest.
type options struct {
	app    *command.App
	cmd    *cobra.Command
	config server.Config

	key               *command.KeyChoice
	logLevel          slog.Level
	certPath, keyPath string
	useACME           bool
	acme              server.ACMEConfig
	eab               eabFlags
	store             storePlace
	redis             *storeflags.RedisFlags
	fleet             server.FleetConfig
	fleetKey          string
	headerBytes       int64
	soroban           relayflags.SorobanFlags
	ports             command.PortRange
}

// New returns the command.
func New(a *command.App) *cobra.Command {
	o := &options{app: a}
	o.cmd = &cobra.Command{
		Use:   "serve",
		Short: "Run a relay",
		Long: `Runs a relay: clients connect to it, and visitors reach them at hosts below its
domain. By default it serves only this machine, and admits any key. Anywhere
else it needs --allow, --invite-only or --open.`,
		Example: `  hvym serve
  hvym serve --listen :80 --domain relay.example.com --allow "$(hvym key address)"`,
	}
	o.cmd.Flags().SortFlags = false
	o.addLogFlag()
	o.addAddressFlags()
	o.addHTTPSFlags()
	o.addAccessFlags()
	o.addStoreFlags()
	o.addLimitFlags()
	o.addNameFlags()
	o.addTCPFlags()
	o.addTunnlerFlags()
	o.addExchangeFlags()
	o.addMetricsFlag()
	o.addTunnlerHTTPFlags()
	o.addRegistryFlags()
	command.DurationFlag(o.cmd, &o.config.Grace, "grace", client.DefaultGrace.String(), "how long requests may finish after SIGTERM")
	o.cmd.Flags().VisitAll(func(flag *pflag.Flag) { command.UseSettings(o.cmd, "serve."+flag.Name) })
	o.key = a.RelayKeyFlag(o.cmd)
	command.PrintsJSONLines(o.cmd)
	o.cmd.RunE = func(cmd *cobra.Command, _ []string) error { return o.advise(o.run(cmd.Context())) }
	return o.cmd
}

func (o *options) run(ctx context.Context) error {
	ctx, stop := command.UntilInterrupted(ctx)
	defer stop()
	if err := o.completeConfig(); err != nil {
		return err
	}
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	defer signal.Stop(hangups)
	relay, err := server.New(o.config)
	if err != nil {
		return err
	}
	defer relay.Close()
	running, stopped := context.WithCancel(context.WithoutCancel(ctx))
	defer stopped()
	go cores.Fit(running)
	if err := o.announce(relay); err != nil {
		return err
	}
	go o.reloadOnHangup(running, hangups, relay)
	return relay.Run(ctx)
}

// completeConfig refuses wrong usage first, since loading the relay's key may create it.
func (o *options) completeConfig() (err error) {
	c := &o.config
	c.Log, c.Version = o.newLogger(), o.app.Version
	c.Advice = server.Advice{Hint: logHint, RegistryHint: relayflags.RegistryHint, OpenTunnel: howToOpenTunnel}
	c.TCP.FirstPort, c.TCP.LastPort = o.ports.First, o.ports.Last
	c.Limits.HeaderBytes = int(min(max(o.headerBytes, 1), math.MaxInt32)) // zero would mean the default
	for _, apply := range []func() error{o.applyTunnlerVariables, o.applyAddresses, o.applyHTTPS, o.applyFleet, o.applyChain} {
		if err := apply(); err != nil {
			return err
		}
	}
	if err := c.Validate(); err != nil {
		return err
	}
	if c.Key, err = o.key.LoadOrCreate(); err != nil {
		return err
	}
	c.KeyIsNew = o.key.Created
	if err := o.checkTunnlerAddress(); err != nil {
		return err
	}
	if o.fleetKey != "" {
		if o.fleet.Key, err = o.app.NamedKey("fleet-key", o.fleetKey); err != nil {
			return err
		}
	}
	return o.applyStorePaths()
}

// given reports whether the user set a flag, in any way.
func (o *options) given(flag string) bool {
	return o.cmd.Flags().Changed(flag) || o.app.SettingSource(flag) != ""
}

func (o *options) announce(relay *server.Server) error {
	if o.config.Access.InviteOnly {
		o.sayHowToInvite(relay)
	}
	a, address, url := o.app, relay.Address().String(), relay.PublicURL().String()
	if a.JSON {
		return a.PrintJSON(struct {
			Event   string `json:"event"`
			URL     string `json:"url"`
			Address string `json:"address"`
		}{"ready", url, address})
	}
	if _, err := fmt.Fprintln(a.Stdout, url); err != nil {
		return err
	}
	a.Notef("Relay address: %s", address)
	a.Notef("Open a tunnel: hvym tunnel up --port 9999 --relay %s", url)
	return nil
}
