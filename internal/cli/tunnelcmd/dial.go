package tunnelcmd

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/relayflags"
	"heavymeta.art/hvym/internal/netx/socket"
	"heavymeta.art/hvym/internal/netx/splice"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/client"
	"heavymeta.art/hvym/internal/tunnel/mux"
	"heavymeta.art/hvym/internal/tunnel/private"
)

const (
	// maxDialled is how many streams a relay takes on one link. Further connections wait.
	maxDialled = 256
	// dialAcceptPause follows a failed accept, which usually means that descriptors ran out.
	dialAcceptPause = 100 * time.Millisecond
	// dialBusyPause lets the relay finish with a connection that has just ended.
	dialBusyPause = 10 * time.Millisecond
	// maxDialBusyPause is the last of the doubling pauses, which add up to 5 s.
	maxDialBusyPause = 256 * dialBusyPause
)

// tunnelDial is one run of `tunnel dial`.
type tunnelDial struct {
	*relayflags.Caller
	route  tunnel.Route
	listen string

	mu   sync.Mutex
	link *client.Link
}

func newTunnelDialCommand(a *command.App) *cobra.Command {
	d := new(tunnelDial)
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
	command.ParsedFlag(cmd, &d.listen, "listen", "[HOST:]PORT", "", "take connections at this PORT of loopback, or HOST:PORT", parseDialListen)
	d.Caller = relayflags.AddCaller(a, cmd)
	command.PrintsJSONLines(cmd)
	return cmd
}

// parseDialListen stays on loopback unless a host is named: whoever connects acts as the key.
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

func (d *tunnelDial) run(ctx context.Context, route string) (err error) {
	if d.route, err = private.ParseRoute(route); err != nil {
		return command.AsUsage(err)
	}
	if d.App.JSON && d.listen == "" {
		return command.Usagef("--json needs --listen: without it, stdout is the connection")
	}
	ctx, stop := command.UntilInterrupted(ctx)
	defer stop()
	if d.link, err = d.Connect(ctx); err != nil {
		return err
	}
	defer func() {
		d.mu.Lock()
		defer d.mu.Unlock()
		_ = d.link.Close()
	}()
	if d.listen == "" {
		return d.pipe(ctx)
	}
	return d.serve(ctx)
}

// liveLink replaces a link that has ended. One that drains closes itself.
func (d *tunnelDial) liveLink(ctx context.Context) (*client.Link, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	select {
	case <-d.link.Done():
		link, err := client.DialFirst(ctx, d.Options)
		if err != nil {
			return nil, relayflags.Advise(err, &d.Options)
		}
		d.link = link
	default:
	}
	return d.link, nil
}

func (d *tunnelDial) dial(ctx context.Context) (net.Conn, error) {
	link, err := d.liveLink(ctx)
	if err != nil {
		return nil, err
	}
	conn, err := private.Dial(ctx, link, d.Options.Key, d.route)
	if err == nil {
		return conn, nil
	}
	switch err = fmt.Errorf("cannot reach %s: %w", d.route.Service, err); {
	case errors.Is(err, private.ErrNotListed):
		return nil, command.WithHint(err, "its owner lists it with `--private %s`", d.Options.Key.Address())
	case errors.Is(err, private.ErrOffline):
		return nil, command.WithHint(err, "check the address, the name and --relay, and that `hvym tunnel up --private` is running")
	}
	return nil, err
}

func (d *tunnelDial) pipe(ctx context.Context) error {
	conn, err := d.dial(ctx)
	if err != nil {
		return err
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
		return d.link.Flush(ctx)
	case ctx.Err() != nil:
		return errors.New("interrupted before the connection's end")
	case typing.Err() != nil:
		return nil
	}
	return err
}

func (d *tunnelDial) serve(ctx context.Context) error {
	listener, err := net.Listen("tcp", d.listen)
	if err != nil {
		return command.WithHint(err, "choose another address with --listen")
	}
	defer listener.Close()
	context.AfterFunc(ctx, func() { _ = listener.Close() })
	if err := d.announce(listener.Addr().(*net.TCPAddr)); err != nil {
		return err
	}
	for places := make(chan struct{}, maxDialled); ; {
		select {
		case places <- struct{}{}:
		case <-ctx.Done():
			return nil
		}
		local, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return nil
		} else if err != nil {
			d.warn(err)
			time.Sleep(dialAcceptPause)
			<-places
			continue
		}
		go func() {
			defer func() { <-places }()
			d.carry(ctx, local)
		}()
	}
}

func (d *tunnelDial) carry(ctx context.Context, local net.Conn) {
	socket.ResetOnClose(local, true)
	remote, err := d.dialInTurn(ctx)
	if err == nil {
		splice.Join(socket.Pace(local), remote)
		return
	}
	if ctx.Err() == nil {
		d.warn(err)
	}
	socket.Abort(local)
}

// dialInTurn waits for the place of a connection that has ended. The link frees it
// a round trip later, and the relay's count of visitors a moment after that.
func (d *tunnelDial) dialInTurn(ctx context.Context) (net.Conn, error) {
	for next := dialBusyPause; ; {
		conn, err := d.dial(ctx)
		pause := dialBusyPause
		switch {
		case errors.Is(err, mux.ErrBusy):
		case errors.Is(err, private.ErrBusy) && next <= maxDialBusyPause:
			pause, next = next, 2*next
		default:
			return conn, err
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

func (d *tunnelDial) announce(at *net.TCPAddr) error {
	url := "tcp://" + at.String()
	if err := d.App.PrintValue(url, tunnelEvent{Event: "ready", Service: d.route.Service, URL: url, Address: d.route.Address.String()}); err != nil {
		return err
	}
	if !at.IP.IsLoopback() {
		d.warn(fmt.Errorf("anyone who can reach %s uses the service as your key", at))
	}
	return nil
}

func (d *tunnelDial) warn(err error) {
	if d.App.JSON {
		_ = d.App.PrintJSON(tunnelEvent{Event: client.Warning, Service: d.route.Service, Reason: err.Error()})
	} else {
		d.App.Notef("warning: %s", err)
	}
}
