package client

import (
	"testing"

	"heavymeta.art/hvym/internal/netx/proxydial"
)

// Nothing here is dialled: a relay that NO_PROXY lists would be looked up in DNS.
func TestNoProxyAppliesToAllProxy(t *testing.T) {
	for _, name := range []string{"HTTP_PROXY", "http_proxy", "HTTPS_PROXY", "https_proxy"} {
		t.Setenv(name, "")
	}
	t.Setenv("ALL_PROXY", "socks5://proxy.test")
	t.Setenv("NO_PROXY", "listed.test, plain.test:80, 192.0.2.0/24")
	c := Client{options: Options{Proxy: proxydial.FromEnvironment}}
	for text, wantProxy := range map[string]bool{
		"wss://relay.test":          true,
		"ws://relay.test":           true,
		"wss://listed.test":         false,
		"ws://eu.listed.test:81/at": false,
		"ws://plain.test":           false,
		"wss://plain.test":          true,
		"wss://192.0.2.7":           false,
		"ws://relay.localhost":      false,
		"ws://[::1]":                false,
	} {
		relay, _ := ParseRelayURL(text)
		if via, err := c.proxyFor(relay); err != nil || (via != nil) != wantProxy {
			t.Errorf("%s: got %v, %v", text, via, err)
		}
	}
}
