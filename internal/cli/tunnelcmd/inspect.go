package tunnelcmd

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym"
	"heavymeta.art/hvym/internal/agent"
	"heavymeta.art/hvym/internal/agent/inspect"
	"heavymeta.art/hvym/internal/agent/inspect/ui"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/tunnelconfig"
)

// eventInspecting gives the inspector's URL, once, after the first service's.
const eventInspecting hvym.EventKind = "inspecting"

// inspectChoice is the value of --inspect.
type inspectChoice struct {
	off     bool
	address netip.AddrPort // not valid unless the user named one
}

func (u *upOptions) inspectFlag(cmd *cobra.Command) {
	command.ParsedFlag(cmd, &u.inspect, "inspect", "[HOST:]PORT", "", `serve the web page that shows and replays requests at this loopback address, or "off" (default: 4040 on a terminal)`, parseInspect)
}

func parseInspect(text string) (inspectChoice, error) {
	if text == "off" {
		return inspectChoice{off: true}, nil
	}
	if !strings.Contains(text, ":") {
		text = ":" + text
	}
	if port, ok := strings.CutPrefix(strings.TrimPrefix(text, "localhost"), ":"); ok {
		text = "127.0.0.1:" + port
	}
	address, err := netip.ParseAddrPort(text)
	if err != nil {
		return inspectChoice{}, errors.New(`write a port, a loopback address such as 127.0.0.1:4040, or "off"`)
	}
	if !address.Addr().IsLoopback() {
		return inspectChoice{}, errors.New("the inspector has no password, so it listens only on loopback; from elsewhere, use `ssh -L`")
	}
	return inspectChoice{address: address}, nil
}

// startInspector serves the inspector. It returns a nil inspector if none is wanted.
func (u *upOptions) startInspector(display *eventPrinter) (inspector agent.Inspector, stop func(), err error) {
	stop = func() {}
	var listener net.Listener
	switch {
	case u.inspect.address.IsValid():
		listener, err = inspect.Listen(u.inspect.address, u.targetPorts())
		if errors.Is(err, inspect.ErrServicePort) {
			return nil, stop, command.WithHint(command.AsUsage(err), "give --inspect another port")
		} else if err != nil {
			return nil, stop, command.WithHint(err, "give --inspect another port, or 0 for any")
		}
	case u.inspect.off || u.app.JSON || !command.IsTerminal(u.app.Stdout) || !slices.ContainsFunc(u.specs, tunnelconfig.Spec.IsHTTP):
		return nil, stop, nil
	default:
		if listener, err = inspect.ListenAnywhere(u.targetPorts()); err != nil {
			display.report(hvym.Event{Kind: hvym.EventWarning, Err: fmt.Errorf("%w; name one with --inspect", err)})
			return nil, stop, nil
		}
	}
	display.inspectorURL = "http://" + listener.Addr().String()
	u.notePort(listener.Addr().String())
	started := inspect.New()
	return started, started.Serve(listener, ui.Files), nil
}
