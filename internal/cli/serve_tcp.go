package cli

import (
	"cmp"
	"errors"
	"net"

	"heavymeta.art/hvym/internal/server/tcpport"
	"heavymeta.art/hvym/internal/text/textin"
)

func serveTCP(s *station) servePart {
	var ports portRange
	var host string
	parsedFlag(s.cmd, &ports, "tcp-ports", "A-B", "", "offer these ports to tcp:// services", parsePortRange)
	parsedFlag(s.cmd, &host, "tcp-host", "IP", "", "open those ports on this address (default: that of --listen)", parseIP)
	return servePart{open: func() error {
		if ports.first == 0 {
			return nil
		}
		listenHost, _, _ := net.SplitHostPort(s.listen)
		pool := tcpport.New(cmp.Or(host, listenHost), ports.first, ports.last)
		s.options.Ports = pool
		return pool.Remember(s.local, s.log)
	}}
}

func parseIP(text string) (string, error) {
	ip := net.ParseIP(textin.Value(text))
	if ip == nil {
		return "", errors.New("write an IP address, such as 0.0.0.0")
	}
	return ip.String(), nil
}
