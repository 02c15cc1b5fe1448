package tunnelcmd

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym"
	"heavymeta.art/hvym/internal/agent/dial"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/relayflags"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/private"
)

// dialOptions is one run of `tunnel dial`.
type dialOptions struct {
	*relayflags.Caller
	route  tunnel.Route
	listen string
}

func newDialCommand(a *command.App) *cobra.Command {
	d := new(dialOptions)
	cmd := &cobra.Command{
		Use:   "dial ADDRESS/SERVICE",
		Short: "Connect to a private service that lists your key",
		Long: `Connects to a service of "hvym tunnel up --private". Both ends prove their keys,
and the relay cannot read what they send.

With --listen, each connection to that local port reaches the service. Without
it, stdin and stdout are one connection, as ssh's ProxyCommand needs.`,
		Example: `  hvym tunnel dial "$OWNER/db" --listen 5432
  ssh -o ProxyCommand="hvym tunnel dial $OWNER/ssh" me@home`,
		Args:              command.ArgCount(1, 1),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              func(cmd *cobra.Command, args []string) error { return d.run(cmd.Context(), args[0]) },
	}
	command.ParsedFlag(cmd, &d.listen, "listen", "[HOST:]PORT", "", "accept local connections on this port of 127.0.0.1, or on HOST:PORT", parseDialListen)
	d.Caller = relayflags.AddCaller(a, cmd)
	resumeWindowFlag(cmd, &d.Options.ResumeWindow)
	command.PrintsJSONLines(cmd)
	return cmd
}

// parseDialListen reads --listen. It uses loopback unless a host is named, since whoever connects uses the user's key.
func parseDialListen(text string) (string, error) {
	address, err := command.ParseListen(text)
	if err != nil {
		return "", errors.New("write PORT or HOST:PORT, such as 127.0.0.1:5432")
	}
	if strings.HasPrefix(address, ":") {
		address = "127.0.0.1" + address
	}
	return address, nil
}

func (d *dialOptions) run(ctx context.Context, route string) (err error) {
	if d.route, err = private.ParseRoute(route); err != nil {
		return command.WithHint(command.AsUsage(err), "copy it from the output of `hvym tunnel up --private`")
	}
	if d.App.JSON && d.listen == "" {
		return command.Usagef("--json needs --listen: without it, stdout is the connection")
	}
	if err := d.App.CheckStdinFree(); err != nil && d.listen == "" {
		return err
	}
	ctx, stop := command.UntilInterrupted(ctx)
	defer stop()
	if err := d.Prepare(); err != nil {
		return err
	}
	dialer, err := dial.Open(ctx, d.Options, d.route)
	if err != nil {
		return d.advise(err)
	}
	defer dialer.Close()
	if d.listen == "" {
		return d.pipeUntilHangup(ctx, dialer)
	}
	listener, err := net.Listen("tcp", d.listen)
	if err != nil {
		return command.WithHint(err, "choose another address with --listen")
	}
	defer listener.Close()
	if err := d.announce(listener.Addr().(*net.TCPAddr)); err != nil {
		return err
	}
	dialer.Serve(ctx, listener, d.warn)
	return nil
}

func (d *dialOptions) advise(err error) error {
	switch {
	case errors.Is(err, private.ErrNotListed):
		return command.WithHint(err, "its owner lists it with `--private %s`", d.Options.Key.Address())
	case errors.Is(err, private.ErrOffline):
		return command.WithHint(err, "check the address, the name and --relay, and that `hvym tunnel up --private` is running")
	}
	return relayflags.Advise(err, &d.Options)
}

// pipeUntilHangup is pipe, but ends without a message at SIGHUP, which ssh sends to its ProxyCommand after every session.
// If that signal killed the process, the relay would keep its link and the service's connection for the whole resume window.
func (d *dialOptions) pipeUntilHangup(ctx context.Context, dialer *dial.Dialer) error {
	if signal.Ignored(syscall.SIGHUP) { // as under nohup
		return d.pipe(ctx, dialer)
	}
	hangup, stop := signal.NotifyContext(ctx, syscall.SIGHUP)
	err := d.pipe(hangup, dialer)
	if err != nil && hangup.Err() != nil && ctx.Err() == nil {
		err = command.ErrReported
	}
	dialer.Close() // while the signal is still caught
	stop()
	return err
}

// pipe makes stdin and stdout one connection to the service.
func (d *dialOptions) pipe(ctx context.Context, dialer *dial.Dialer) error {
	conn, err := dialer.Dial(ctx)
	if err != nil {
		return d.advise(err)
	}
	typing, stopTyping := context.WithCancel(ctx)
	defer stopTyping()
	err = private.Pipe(typing, conn, d.App.Stdin, d.App.Stdout, func() {
		if command.IsTerminal(d.App.Stdin) {
			stopTyping()
		} else if out, ok := d.App.Stdout.W.(io.Closer); ok {
			_ = out.Close() // the only way to pass a half-close on
		}
	})
	switch {
	case err == nil:
		return dialer.Flush(ctx)
	case ctx.Err() != nil:
		return errors.New("interrupted before the connection had ended")
	case typing.Err() != nil:
		return nil
	}
	return err
}

func (d *dialOptions) announce(at *net.TCPAddr) error {
	url := "tcp://" + at.String()
	if err := d.App.PrintValue(url, jsonEvent{Event: "ready", Service: d.route.Service, URL: url, Address: d.route.Address.String()}); err != nil {
		return err
	}
	if !at.IP.IsLoopback() {
		d.warn(fmt.Errorf("anyone who can reach %s uses the service as your key", at))
	}
	return nil
}

func (d *dialOptions) warn(err error) {
	if d.App.JSON {
		_ = d.App.PrintJSON(jsonEvent{Event: hvym.EventWarning, Service: d.route.Service, Reason: err.Error()})
	} else {
		d.App.Notef("warning: %s", err)
	}
}
