package server

import (
	"net"
	"net/http"
	"net/url"
	"strings"

	"heavymeta.art/hvym/internal/netx/socket"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

// listen opens the main socket, and returns it with the relay's public URL, which may need its port.
func listen(life *lifecycle, c AddressConfig, https bool) (net.Listener, *url.URL, error) {
	listener, err := socket.Listen(c.Listen)
	if err != nil {
		return nil, nil, &ListenError{MainListener, err}
	}
	life.onClose(func() { _ = listener.Close() })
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

// serveOnSidePort serves plain HTTP at another address, under the relay's limits, until the relay has stopped.
func serveOnSidePort(life *lifecycle, core *relay.Relay, name Listener, address string, handler http.Handler) (net.Addr, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, &ListenError{name, err}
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
