package servecmd

import (
	"errors"
	"net"
	"net/url"
	"strings"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/text/textin"
	"heavymeta.art/hvym/internal/tunnel"
)

func (o *options) addAddressFlags() {
	c := &o.config.Address
	command.ParsedFlag(o.cmd, &c.Listen, "listen", "HOST:PORT", "127.0.0.1:8000", "where clients and visitors connect", command.ParseListen)
	command.ParsedFlag(o.cmd, &c.Domain, "domain", "DOMAIN", "localhost", "tunnels get hosts below this name", command.ParseDomain)
	command.ParsedFlag(o.cmd, &c.PublicURL, "public-url", "URL", "", "where visitors find the relay, if a proxy is in front", parsePublicURL)
	command.ListFlag(o.cmd, &c.TrustedProxies, "trusted-proxy", "CIDR", "believe X-Forwarded-For from this address (repeatable)", command.ParsePrefix)
}

func (o *options) applyAddresses() error {
	if c := &o.config.Address; c.PublicURL != nil {
		if o.given("domain") && c.Domain != c.PublicURL.Hostname() {
			return command.WithHint(command.Usagef("--domain is not the host of --public-url"), "--public-url alone is enough")
		}
		c.Domain = c.PublicURL.Hostname()
	}
	return nil
}

func (o *options) addTCPFlags() {
	command.ParsedFlag(o.cmd, &o.ports, "tcp-ports", "A-B", "", "offer these ports to tcp:// services", command.ParsePortRange)
	command.ParsedFlag(o.cmd, &o.config.TCP.Host, "tcp-host", "IP", "", "open those ports on this address (default: that of --listen)", parseIP)
}

func parsePublicURL(text string) (*url.URL, error) {
	u, err := url.Parse(strings.ToLower(textin.Value(text)))
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.User != nil || strings.Trim(u.RequestURI(), "/") != "" || u.Fragment != "" {
		return nil, errors.New("write a URL without a path, such as https://relay.example.com")
	}
	usual := map[string]string{"http": ":80", "https": ":443"}[u.Scheme]
	return &url.URL{Scheme: u.Scheme, Host: strings.TrimSuffix(u.Host, usual)}, tunnel.CheckDomain(u.Hostname())
}

func parseIP(text string) (string, error) {
	ip := net.ParseIP(textin.Value(text))
	if ip == nil {
		return "", errors.New("write an IP address, such as 0.0.0.0")
	}
	return ip.String(), nil
}
