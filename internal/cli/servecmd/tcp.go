package servecmd

import (
	"cmp"
	"errors"
	"net"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/server/tcpport"
	"heavymeta.art/hvym/internal/text/textin"
)

func serveTCP(s *station) servePart {
	var ports command.PortRange
	var host string
	command.ParsedFlag(s.cmd, &ports, "tcp-ports", "A-B", "", "offer these ports to tcp:// services", command.ParsePortRange)
	command.ParsedFlag(s.cmd, &host, "tcp-host", "IP", "", "open those ports on this address (default: that of --listen)", parseIP)
	return servePart{open: func() error {
		if ports.First == 0 {
			return nil
		}
		listenHost, _, _ := net.SplitHostPort(s.listen)
		pool := tcpport.New(cmp.Or(host, listenHost), ports.First, ports.Last)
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
