package servecmd

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"heavymeta.art/hvym/internal/account/names"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/netx/cores"
	"heavymeta.art/hvym/internal/server/access"
	"heavymeta.art/hvym/internal/server/fleet"
	"heavymeta.art/hvym/internal/server/usage"
	"heavymeta.art/hvym/internal/stellar/soroban"
	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/store/redisstore"
	"heavymeta.art/hvym/internal/tunnel/client"
	"heavymeta.art/hvym/internal/tunnel/manage"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

// serveParts make up `serve`, each in a file serve_*.go. Each step runs in this order.
var serveParts = []func(*station) servePart{
	serveLogs,
	serveTunnlerVariables,
	serveAddresses,
	serveTLS,
	serveAccess,
	serveStore,
	serveFleet,
	serveLimits,
	serveSoroban,
	serveNames,
	serveSignIn,
	serveTCP,
	servePrivate,
	serveTunnler,
	serveAdmin,
	serveInvites,
	serveDomains,
	serveDelegation,
	serveExchange,
	serveMetrics,
	serveTunnlerHTTP,
	serveRegistry,
}

// A servePart is one feature of `serve`. What returns it has added its flags,
// all of which are settings too. Any step may be nil.
type servePart struct {
	// check refuses wrong usage, before anything is created.
	check func() error
	// open creates what relay.New needs.
	open func() error
	// attach adds the feature to station.relay, which does not serve yet.
	attach func() error
}

// A station is a relay with all that surrounds it. The parts fill it in.
type station struct {
	app   *command.App
	cmd   *cobra.Command
	key   *command.KeyChoice
	grace time.Duration

	// Set by the steps check.
	log     *slog.Logger
	listen  string
	domain  string
	policy  access.Policy
	options relay.Options
	inFleet bool // the store is Redis

	// soroban is nil without --soroban-rpc.
	soroban *soroban.Client

	// advertise and region describe this relay to a fleet or a registry.
	advertise client.RelayURL
	region    string

	// resolver is the DNS server to ask, or empty for the system's.
	resolver string

	// Set by the steps open.
	ctx      context.Context // ends once the relay has stopped
	listener net.Listener
	local    store.Store // what concerns this machine only
	store    store.Store
	redis    *redis.Client // in a fleet, as are shared and fleet
	shared   *redisstore.Store
	fleet    *fleet.Fleet
	// rootKey is the fleet's key, or else the relay's own. Other keys derive from it.
	rootKey identity.Key
	rules   *access.Rules
	meter   *usage.Meter
	// lookupName returns a name's present record, wherever names are kept.
	lookupName func(name string) (names.Record, bool, error)

	// Set for the steps attach.
	relay *relay.Relay
	api   *manage.API

	// Each list runs last to first.
	beforeStop, afterStop []func()
}

func New(a *command.App) *cobra.Command {
	s := &station{app: a}
	s.cmd = &cobra.Command{
		Use:   "serve",
		Short: "Run a relay",
		Long: `Runs a relay: clients connect to it, and visitors reach them at hosts below its
domain. By default it serves only this machine, and admits any key. Anywhere
else it needs --allow, --invite-only or --open.`,
		Example: `  hvym serve
  hvym serve --listen :80 --domain relay.example.com --allow "$(hvym key address)"`,
	}
	s.cmd.Flags().SortFlags = false
	var parts []servePart
	for _, newPart := range serveParts {
		parts = append(parts, newPart(s))
	}
	command.DurationFlag(s.cmd, &s.grace, "grace", client.DefaultGrace.String(), "how long requests may finish after SIGTERM")
	s.cmd.Flags().VisitAll(func(flag *pflag.Flag) { command.UseSettings(s.cmd, "serve."+flag.Name) })
	s.key = a.RelayKeyFlag(s.cmd)
	command.PrintsJSONLines(s.cmd)
	s.cmd.RunE = func(cmd *cobra.Command, _ []string) error { return s.run(cmd.Context(), parts) }
	return s.cmd
}

func (s *station) run(ctx context.Context, parts []servePart) error {
	ctx, stop := command.UntilInterrupted(ctx)
	defer stop()
	var cancel context.CancelFunc
	s.ctx, cancel = context.WithCancel(context.WithoutCancel(ctx))
	defer func() { runBackward(s.afterStop) }()
	defer cancel()
	if err := s.assemble(parts); err != nil {
		return err
	}
	go cores.Fit(s.ctx)
	defer s.relay.Close()
	failed := make(chan error, 1)
	go func() { failed <- s.relay.Serve(s.listener) }()
	if err := s.announce(); err != nil {
		return err
	}
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	s.log.Info("stopping", "grace", s.grace.String())
	grace, cancelGrace := context.WithTimeout(s.ctx, s.grace)
	defer cancelGrace()
	runBackward(s.beforeStop)
	if err := s.relay.Shutdown(grace); err != nil {
		s.log.Warn("the grace period ended; open connections were cut")
	}
	return nil
}

func (s *station) assemble(parts []servePart) error {
	var checks, opens, attaches []func() error
	for _, part := range parts {
		checks, opens, attaches = append(checks, part.check), append(opens, part.open), append(attaches, part.attach)
	}
	loadKey := func() (err error) {
		s.options.Key, err = s.key.LoadOrCreate()
		return err
	}
	create := func() error {
		s.options.Version = s.app.Version
		s.relay, s.api = relay.New(s.options), manage.NewAPI(s.rules, s.log)
		return nil
	}
	for _, step := range slices.Concat(checks, []func() error{loadKey}, opens, []func() error{create}, attaches) {
		if step != nil {
			if err := step(); err != nil {
				return err
			}
		}
	}
	return nil
}

func runBackward(steps []func()) {
	for _, step := range slices.Backward(steps) {
		step()
	}
}

// given reports whether the user set a flag, in any way.
func (s *station) given(flag string) bool {
	return s.cmd.Flags().Changed(flag) || s.app.SettingSource(flag) != ""
}

// every runs work until the relay has stopped, and logs the first of a run of failures.
func (s *station) every(interval time.Duration, work func(context.Context) error) {
	s.repeat(interval, interval, work)
}

// repeat is every, with a first wait of its own.
func (s *station) repeat(wait, interval time.Duration, work func(context.Context) error) {
	done := make(chan struct{})
	s.afterStop = append(s.afterStop, func() { <-done })
	go func() {
		defer close(done)
		for failing := false; ; wait = interval {
			select {
			case <-time.After(wait):
			case <-s.ctx.Done():
				return
			}
			err := work(s.ctx)
			if err != nil && !failing && s.ctx.Err() == nil {
				s.log.Error("background work failed", "error", err)
			}
			failing = err != nil
		}
	}()
}

// serveAside serves handler at the address that a flag gives, until the relay has stopped.
func (s *station) serveAside(flag, address string, handler http.Handler) (net.Addr, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, command.WithHint(err, "choose another address with --%s", flag)
	}
	server := s.relay.SideServer(handler)
	s.afterStop = append(s.afterStop, func() { _ = server.Close() })
	go func() {
		if err := server.Serve(listener); err != nil {
			s.log.Error("a listener failed", "flag", flag, "error", err)
		}
	}()
	return listener.Addr(), nil
}

func (s *station) announce() error {
	a, address, url := s.app, s.relay.Address().String(), s.relay.PublicURL().String()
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
