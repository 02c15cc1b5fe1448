package tunnelcmd

import (
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/agent/inspect"
	"heavymeta.art/hvym/internal/agent/inspect/ui"
	"heavymeta.art/hvym/internal/agent/target"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/tunnel/client"
)

// eventInspecting gives the inspector's URL, once, after the first service's.
const eventInspecting client.EventKind = "inspecting"

// The first is ngrok's, where scripts look.
const (
	firstInspectPort = 4040
	lastInspectPort  = 4139
)

// tunnelInspect is the value of --inspect.
type tunnelInspect struct {
	off     bool
	address netip.AddrPort // not valid unless the user named one
}

func (u *tunnelUp) inspectFlag(cmd *cobra.Command) {
	command.ParsedFlag(cmd, &u.inspect, "inspect", "[HOST:]PORT", "", `serve the inspector on this loopback address, or "off" (default: 4040 on a terminal)`, parseInspect)
}

func parseInspect(text string) (tunnelInspect, error) {
	if text == "off" {
		return tunnelInspect{off: true}, nil
	}
	if !strings.Contains(text, ":") {
		text = ":" + text
	}
	if port, ok := strings.CutPrefix(strings.TrimPrefix(text, "localhost"), ":"); ok {
		text = "127.0.0.1:" + port
	}
	address, err := netip.ParseAddrPort(text)
	if err != nil {
		return tunnelInspect{}, errors.New(`write a port, a loopback address such as 127.0.0.1:4040, or "off"`)
	}
	if !address.Addr().IsLoopback() {
		return tunnelInspect{}, errors.New("the inspector has no password, so it listens only on loopback; from elsewhere, use `ssh -L`")
	}
	return tunnelInspect{address: address}, nil
}

// startInspector serves the inspector if it is wanted, and puts it last before each service.
func (u *tunnelUp) startInspector(display *tunnelDisplay) (stop func(), err error) {
	options, asked := &u.options, u.inspect.address.IsValid()
	anyHTTP := slices.ContainsFunc(options.Services, func(s client.Service) bool { return s.Target.Scheme != target.TCP })
	if !asked && (u.inspect.off || !anyHTTP || u.app.JSON || !command.IsTerminal(u.app.Stdout)) {
		return func() {}, nil
	}
	listener, err := u.inspect.listen(options.Services)
	if err != nil && asked {
		return nil, err
	} else if err != nil {
		display.report(client.Event{Kind: client.Warning, Err: err})
		return func() {}, nil
	}
	inspector := inspect.New()
	for i := range options.Services {
		s := &options.Services[i]
		s.Adapters = append(slices.Clip(s.Adapters), inspector.Adapter(s.Name, s.Destination())) //nolint:bodyclose // a function, not a response
	}
	report := options.OnEvent
	announce := sync.OnceFunc(func() { report(client.Event{Kind: eventInspecting, URL: "http://" + listener.Addr().String()}) })
	options.OnEvent = func(e client.Event) {
		switch e.Kind {
		case client.Online:
			inspector.SetURL(e.Service, e.URL)
			defer announce()
		case eventNamed:
			inspector.SetShortURL(e.Service, e.URL)
		case client.Offline, client.Replaced:
			inspector.SetURL(e.Service, "")
		default:
		}
		report(e)
	}
	server := &http.Server{
		Handler: inspector.Handler(ui.Files), ErrorLog: log.New(io.Discard, "", 0),
		ReadTimeout: time.Minute, WriteTimeout: 2 * time.Minute,
	}
	go func() { _ = server.Serve(listener) }() // until stop
	return func() { _ = server.Close() }, nil
}

// listen never takes a target's port, whatever its host: any name may lead to this machine.
func (t tunnelInspect) listen(services []client.Service) (net.Listener, error) {
	isTarget := func(port int) bool {
		return port != 0 && slices.ContainsFunc(services, func(s client.Service) bool { return s.Target.Port == port })
	}
	if !t.address.IsValid() {
		for port := firstInspectPort; port <= lastInspectPort; port++ {
			if isTarget(port) {
				continue
			}
			if listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: port}); err == nil {
				return listener, nil
			}
		}
		return nil, fmt.Errorf("no port from %d to %d is free for the inspector; name one with --inspect", firstInspectPort, lastInspectPort)
	}
	listener, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(t.address))
	port := int(t.address.Port())
	if err == nil {
		port = int(netip.MustParseAddrPort(listener.Addr().String()).Port())
	}
	switch {
	case isTarget(port):
		if err == nil {
			_ = listener.Close()
		}
		return nil, command.WithHint(command.Usagef("port %d is a service's, and the inspector must not be put online", port), "give --inspect another port")
	case err != nil:
		return nil, command.WithHint(fmt.Errorf("cannot start the inspector: %w", err), "give --inspect another port, or 0 for any")
	}
	return listener, nil
}
