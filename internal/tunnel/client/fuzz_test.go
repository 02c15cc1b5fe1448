package client

import "testing"

// FuzzRelayURL checks that the spelling under which a relay is pinned means that relay.
func FuzzRelayURL(f *testing.F) {
	for _, seed := range []string{"Relay.Example.com.", "http://localhost:080/connect", "wss://[::1]:443", "ws://a:443", "u@a/b?c", ".", "a..", "::1", "a/b/connect/connect", "a/%252f%20"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		relay, err := ParseRelayURL(text)
		if err != nil {
			return
		}
		if again, err := ParseRelayURL(relay.String()); err != nil || again != relay || relay.Hostname() == "" {
			t.Fatalf("%#v came back as %#v: %v", relay, again, err)
		}
	})
}
