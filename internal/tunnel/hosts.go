package tunnel

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
)

const (
	// DefaultService is the service whose host is the key's address alone, with no service name.
	DefaultService = jwt.DefaultService

	// prefixLength is how many characters of an address stand before a service's name in a host. They hold 155
	// bits of the key. The whole address does not fit: a DNS label holds 63 characters, and a wildcard certificate
	// covers only one label.
	prefixLength     = 32
	serviceSeparator = "--"
	maxServiceName   = 63 - prefixLength - len(serviceSeparator)
)

// A Route is one service of one key.
type Route struct {
	Address identity.Address
	Service string
}

// Label returns the part of the route's host that comes before the relay's domain.
func (r Route) Label() string {
	address := strings.ToLower(r.Address.String())
	if r.Service == DefaultService {
		return address
	}
	return address[:prefixLength] + serviceSeparator + r.Service
}

// IsRouteLabel reports whether label, which is in lower case, has a form that [Route.Label] returns.
func IsRouteLabel(label string) bool {
	prefix, service, named := strings.Cut(label, serviceSeparator)
	if !named {
		_, err := identity.ParseAddress(strings.ToUpper(label))
		return err == nil
	}
	return len(prefix) == prefixLength && prefix[0] == 'g' &&
		strings.Trim(prefix, "abcdefghijklmnopqrstuvwxyz234567") == "" &&
		service != DefaultService && CheckService(service) == nil
}

// CheckService returns an error unless name is valid as a service's name.
func CheckService(name string) error {
	if len(name) > maxServiceName || !isHyphenated(name) {
		return fmt.Errorf("a service's name has 1 to %d characters: lower-case letters, digits and single inner hyphens", maxServiceName)
	}
	return nil
}

// CheckDomain returns an error unless domain is a DNS name in lower case.
func CheckDomain(domain string) error {
	_, notIP := netip.ParseAddr(domain)
	valid := notIP != nil && len(domain) <= 253
	for label := range strings.SplitSeq(domain, ".") {
		valid = valid && label != "" && len(label) <= 63 && label[0] != '-' && label[len(label)-1] != '-' &&
			strings.Trim(label, "abcdefghijklmnopqrstuvwxyz0123456789-") == ""
	}
	if !valid {
		return errors.New("a domain is a DNS name such as relay.example.com, with no scheme, port or wildcard")
	}
	return nil
}

// isHyphenated reports whether name is words of letters and digits, joined by single hyphens.
func isHyphenated(name string) bool {
	for word := range strings.SplitSeq(name, "-") {
		if word == "" || strings.Trim(word, "abcdefghijklmnopqrstuvwxyz0123456789") != "" {
			return false
		}
	}
	return true
}

// Hostname returns a Host header's name in lower case, without port or final dot.
func Hostname(host string) string {
	if colon := strings.LastIndexByte(host, ':'); colon > strings.LastIndexByte(host, ']') {
		host = host[:colon]
	}
	return strings.ToLower(strings.TrimSuffix(strings.Trim(host, "[]"), "."))
}

// IsLoopback reports whether a host name or IP address always means this machine.
func IsLoopback(hostname string) bool {
	if ip, err := netip.ParseAddr(hostname); err == nil {
		return ip.IsLoopback()
	}
	return hostname == "localhost" || strings.HasSuffix(hostname, ".localhost")
}
