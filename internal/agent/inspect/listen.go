package inspect

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"time"
)

// The ports that ListenAnywhere tries. The first is ngrok's, where scripts look.
const (
	firstPort = 4040
	lastPort  = 4139
)

// ErrServicePort means that the inspector would take the port of a service, and so be put online.
var ErrServicePort = errors.New("it is a service's port, and the inspector must not be put online")

// Listen listens at a loopback address. It never takes one of servicePorts,
// whatever the service's host, since any name may lead to this machine.
func Listen(address netip.AddrPort, servicePorts []int) (net.Listener, error) {
	port := int(address.Port())
	if port != 0 && slices.Contains(servicePorts, port) {
		return nil, fmt.Errorf("cannot use port %d: %w", port, ErrServicePort)
	}
	listener, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(address))
	if err != nil {
		return nil, fmt.Errorf("cannot start the inspector: %w", err)
	}
	if port = listener.Addr().(*net.TCPAddr).Port; slices.Contains(servicePorts, port) { // the system chose it
		_ = listener.Close()
		return nil, fmt.Errorf("cannot use port %d: %w", port, ErrServicePort)
	}
	return listener, nil
}

// ListenAnywhere is Listen at the first of the usual ports that is free.
func ListenAnywhere(servicePorts []int) (net.Listener, error) {
	loopback := netip.AddrFrom4([4]byte{127, 0, 0, 1})
	for port := uint16(firstPort); port <= lastPort; port++ {
		if listener, err := Listen(netip.AddrPortFrom(loopback, port), servicePorts); err == nil {
			return listener, nil
		}
	}
	return nil, fmt.Errorf("no port from %d to %d is free for the inspector", firstPort, lastPort)
}

// Serve serves Handler at listener until stop is called.
func (in *Inspector) Serve(listener net.Listener, files fs.FS) (stop func()) {
	server := &http.Server{
		Handler: in.Handler(files), ErrorLog: log.New(io.Discard, "", 0),
		ReadTimeout: time.Minute, WriteTimeout: 2 * time.Minute,
	}
	go func() { _ = server.Serve(listener) }()
	return func() { _ = server.Close() }
}
