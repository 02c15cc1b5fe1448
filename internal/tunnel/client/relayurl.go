package client

import (
	"cmp"
	"errors"
	"net"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/text/textin"
	"heavymeta.art/hvym/internal/tunnel"
)

// A RelayURL says where a relay listens. Every spelling of one relay gives an equal value.
type RelayURL struct {
	secure bool
	host   string
	port   string
	path   string // where a front proxy serves the relay: empty, or like "/hvym"
	// lookup is set in place of the rest for a relay that is named by its address.
	lookup identity.Address
}

// ParseRelays reads relays with commas between. Each is a URL, or a G... address for a Locator to find.
func ParseRelays(text string) (relays []RelayURL, err error) {
	for item := range strings.SplitSeq(text, ",") {
		var relay RelayURL
		// Text of about an address's length with no dot is read as an address, so that a mistyped address is not dialled as a host.
		if item = textin.Value(item); len(item) < 50 || strings.ContainsAny(item, ".:-/") {
			relay, err = ParseRelayURL(item)
		} else {
			relay.lookup, err = identity.ParseTypedAddress(item)
		}
		if err != nil {
			return nil, err
		}
		relays = append(relays, relay)
	}
	return relays, nil
}

// ParseRelayURL reads a ws, wss, http or https URL, or a bare host, which means wss.
// A path names a relay at a sub-path of its front proxy.
func ParseRelayURL(text string) (RelayURL, error) {
	text = strings.TrimSpace(text)
	if !strings.Contains(text, "://") {
		text = "wss://" + text
	}
	u, err := url.Parse(text)
	// "wss:/relay.test" lacks a slash, and would pass for the host wss with a path.
	if err != nil || !isHost(tunnel.Hostname(u.Host)) || strings.HasSuffix(u.Host, ":") && subPath(u) != "" {
		return RelayURL{}, errors.New("a relay is a host name, or a URL such as wss://relay.example.com")
	}
	secure, known := map[string]bool{"wss": true, "https": true, "ws": false, "http": false}[u.Scheme]
	if !known {
		return RelayURL{}, errors.New("a relay's URL starts with wss://, ws://, https:// or http://")
	}
	if u.User != nil || u.RawQuery != "" {
		return RelayURL{}, errors.New("a relay's URL has only a host, a port and a path")
	}
	if !hasPlainPath(u) {
		return RelayURL{}, errors.New(`a relay's path is like /hvym, with no empty, "." or ".." segment and no escaped slash`)
	}
	r := RelayURL{secure: secure, host: tunnel.Hostname(u.Host), path: subPath(u)}
	port, err := strconv.ParseUint(cmp.Or(u.Port(), r.usualPort()), 10, 16)
	if err != nil || port == 0 {
		return RelayURL{}, errors.New("a relay's port is a number from 1 to 65535")
	}
	r.port = strconv.FormatUint(port, 10)
	return r, nil
}

func subPath(u *url.URL) string {
	return strings.TrimSuffix(strings.TrimSuffix(u.Path, "/"), tunnel.ConnectPath)
}

// hasPlainPath is false for a path that proxies rewrite, since one relay would then have several pins.
func hasPlainPath(u *url.URL) bool {
	segments := strings.Split(strings.TrimSuffix(u.Path, "/"), "/")[1:]
	return !slices.ContainsFunc(segments, func(s string) bool { return s == "" || s == "." || s == ".." }) &&
		!strings.Contains(strings.ToLower(u.RawPath), "%2f")
}

// isHost reports whether name can be a host. It accepts more than DNS does, since a hosts file or a container's name may hold an underscore.
func isHost(name string) bool {
	_, notIP := netip.ParseAddr(name)
	return notIP == nil || !strings.ContainsAny(name, ":[]") && !slices.Contains(strings.Split(name, "."), "")
}

func (r RelayURL) usualPort() string {
	if r.secure {
		return "443"
	}
	return "80"
}

// IsZero reports whether r names no relay.
func (r RelayURL) IsZero() bool { return r == RelayURL{} }

func (r RelayURL) address() string { return net.JoinHostPort(r.host, r.port) }

// String returns the canonical spelling, under which the relay is pinned.
func (r RelayURL) String() string {
	if !r.lookup.IsZero() {
		return r.lookup.String()
	}
	if strings.HasSuffix(r.path, tunnel.ConnectPath) { // ParseRelayURL takes one off
		return r.at("ws", tunnel.ConnectPath).String()
	}
	return r.at("ws", "").String()
}

// at returns the URL of one of the relay's paths, where scheme is "ws" or "http".
func (r RelayURL) at(scheme, path string) *url.URL {
	if r.secure {
		scheme += "s"
	}
	return &url.URL{Scheme: scheme, Host: strings.TrimSuffix(r.address(), ":"+r.usualPort()), Path: r.path + path}
}

// withTLS returns r as a wss URL with the same port.
func (r RelayURL) withTLS() RelayURL {
	r.secure = true
	return r
}

// Hostname returns the host, without its port.
func (r RelayURL) Hostname() string { return r.host }
