package command

import (
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/server/certs"
	"heavymeta.art/hvym/internal/server/tcpport"
	"heavymeta.art/hvym/internal/text/textin"
	"heavymeta.art/hvym/internal/tunnel"
)

// ResolverFlag adds --resolver, which names a DNS server.
func ResolverFlag(cmd *cobra.Command, server *string) {
	ParsedFlag(cmd, server, "resolver", "HOST:PORT", "", "the DNS server to ask (default: the system's)", ParseListen)
}

// ParseListen reads HOST:PORT. A bare port is on loopback, the safe choice.
func ParseListen(text string) (string, error) {
	if text = textin.Value(text); !strings.Contains(text, ":") {
		text = "127.0.0.1:" + text
	}
	_, port, err := net.SplitHostPort(text)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		return "", errors.New("write HOST:PORT, such as 127.0.0.1:8000, or :443 for every interface")
	}
	return text, nil
}

// ParseDomain reads a domain name, and returns it in lower case with no final dot.
func ParseDomain(text string) (string, error) {
	domain := strings.ToLower(strings.TrimSuffix(textin.Value(text), "."))
	return domain, tunnel.CheckDomain(domain)
}

// ParsePrefix reads a CIDR range, or one address.
func ParsePrefix(text string) (netip.Prefix, error) {
	text = textin.Value(text)
	if address, err := netip.ParseAddr(text); err == nil {
		return address.Unmap().Prefix(address.Unmap().BitLen())
	}
	prefix, err := netip.ParsePrefix(text)
	if err != nil {
		return prefix, fmt.Errorf("%q is not an IP address, or a range such as 192.0.2.0/24", text)
	}
	// Visitors' addresses are compared in their IPv4 form.
	if prefix = prefix.Masked(); prefix.Addr().Is4In6() {
		return prefix.Addr().Unmap().Prefix(prefix.Bits() - 96)
	}
	return prefix, nil
}

// PortRange is the ports from First to Last, both included.
type PortRange struct{ First, Last int }

// ParsePortRange reads a range such as 20000-20100.
func ParsePortRange(text string) (ports PortRange, err error) {
	ports.First, ports.Last, err = tcpport.ParseRange(textin.Value(text))
	return ports, err
}

// ParseRoots reads the PEM file at a path, as the certificates to trust.
func ParseRoots(text string) (*x509.CertPool, error) {
	path, err := ParsePath(text)
	if err != nil {
		return nil, err
	}
	return certs.ReadRoots(path)
}

// ParseServiceName checks the name of a service.
func ParseServiceName(text string) (string, error) { return text, tunnel.CheckService(text) }
