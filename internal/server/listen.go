package server

import (
	"errors"
	"net"
	"net/http"
	"net/url"
	"strings"

	"heavymeta.art/hvym/internal/netx/socket"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

// listen opens the main socket, and returns it with the relay's public URL, which may need its port.
func listen(life *lifecycle, c AddressConfig, https bool) (net.Listener, *url.URL, error) {
	listener, err := openListener(life, MainListener, c.Listen)
	if err != nil {
		return nil, nil, err
	}
	life.onClose(func() { _ = listener.Close() })
	logMissingBBR(life, listener)
	if c.PublicURL != nil {
		return listener, c.PublicURL, nil
	}
	scheme, defaultPort := "http", ":80"
	if https {
		scheme, defaultPort = "https", ":443"
	}
	_, port, _ := net.SplitHostPort(listener.Addr().String())
	return listener, &url.URL{Scheme: scheme, Host: strings.TrimSuffix(c.Domain+":"+port, defaultPort)}, nil
}

// openListener returns the inherited socket of that name, or else opens one.
func openListener(life *lifecycle, name Listener, address string) (net.Listener, error) {
	if listener := life.inherited[name]; listener != nil {
		life.log.Info("using a socket from the service manager", "flag", string(name), "address", address)
		return listener, nil
	}
	listener, err := socket.Listen(address)
	if err != nil {
		return nil, &ListenError{name, err}
	}
	return listener, nil
}

// logMissingBBR tells the operator if links would ask for BBR and be refused. Those on loopback do not ask.
func logMissingBBR(life *lifecycle, listener net.Listener) {
	if bound, ok := listener.Addr().(*net.TCPAddr); ok && bound.IP.IsLoopback() {
		return
	}
	if err := socket.CheckBBR(); err != nil && !errors.Is(err, errors.ErrUnsupported) {
		life.log.Info("links will be slower on networks that lose packets", "reason", err, "hint", life.hint(err))
	}
}

// serveOnSidePort serves plain HTTP at another address, under the relay's limits, until the relay has stopped.
func serveOnSidePort(life *lifecycle, core *relay.Relay, name Listener, address string, handler http.Handler) (net.Addr, error) {
	listener, err := openListener(life, name, address)
	if err != nil {
		return nil, err
	}
	side := core.SideServer(handler)
	life.onClose(func() {
		_ = side.Close()
		_ = listener.Close() // in case Serve has not begun
	})
	go func() {
		if err := side.Serve(listener); err != nil {
			life.log.Error("a listener failed", "flag", string(name), "error", err)
		}
	}()
	return listener.Addr(), nil
}
