package servecmd

import (
	"errors"
	"net"
	"net/url"
	"strings"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/netx/socket"
	"heavymeta.art/hvym/internal/text/textin"
	"heavymeta.art/hvym/internal/tunnel"
)

// serveAddresses decides where the relay listens, and where visitors find it.
func serveAddresses(s *station) servePart {
	command.ParsedFlag(s.cmd, &s.listen, "listen", "HOST:PORT", "127.0.0.1:8000", "where clients and visitors connect", command.ParseListen)
	command.ParsedFlag(s.cmd, &s.domain, "domain", "DOMAIN", "localhost", "tunnels get hosts below this name", command.ParseDomain)
	command.ParsedFlag(s.cmd, &s.options.PublicURL, "public-url", "URL", "", "where visitors find the relay, if a proxy is in front", parsePublicURL)
	command.ListFlag(s.cmd, &s.options.TrustedProxies, "trusted-proxy", "CIDR", "believe X-Forwarded-For from this address (repeatable)", command.ParsePrefix)
	check := func() error {
		if public := s.options.PublicURL; public != nil {
			if s.given("domain") && s.domain != public.Hostname() {
				return command.WithHint(command.Usagef("--domain is not the host of --public-url"), "--public-url alone is enough")
			}
			s.domain = public.Hostname()
		}
		return nil
	}
	open := func() (err error) {
		if s.listener, err = socket.Listen(s.listen); err != nil {
			return command.WithHint(err, "choose another address with --listen")
		}
		s.afterStop = append(s.afterStop, func() { _ = s.listener.Close() })
		if s.options.PublicURL == nil {
			scheme, usual := "http", ":80"
			if s.options.TLS != nil {
				scheme, usual = "https", ":443"
			}
			_, port, _ := net.SplitHostPort(s.listener.Addr().String())
			s.options.PublicURL = &url.URL{Scheme: scheme, Host: strings.TrimSuffix(s.domain+":"+port, usual)}
		}
		return nil
	}
	return servePart{check: check, open: open}
}

func parsePublicURL(text string) (*url.URL, error) {
	u, err := url.Parse(strings.ToLower(textin.Value(text)))
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.User != nil || strings.Trim(u.RequestURI(), "/") != "" || u.Fragment != "" {
		return nil, errors.New("write a URL without a path, such as https://relay.example.com")
	}
	usual := map[string]string{"http": ":80", "https": ":443"}[u.Scheme]
	return &url.URL{Scheme: u.Scheme, Host: strings.TrimSuffix(u.Host, usual)}, tunnel.CheckDomain(u.Hostname())
}
