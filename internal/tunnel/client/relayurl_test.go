package client

import "testing"

func TestEverySpellingOfARelayIsTheSame(t *testing.T) {
	for want, spellings := range map[string][]string{
		"wss://relay.test": {"relay.test", "Relay.Test.:443", "https://relay.test/", "WSS://relay.test/connect"},
		"ws://relay.test":  {"http://relay.test", "ws://relay.test:080"},
		"ws://[::1]:8000":  {" http://[::1]:8000 "},

		"wss://relay.test/hvym":            {"relay.test/hvym", "https://relay.test:443/hvym/", "relay.test/hvym/connect", "relay.test/%68vym/connect/"},
		"wss://relay.test/A/b%20c":         {"relay.test/A/b c"},
		"wss://relay.test/reconnect":       {"relay.test/reconnect"},
		"wss://relay.test/connect/connect": {"relay.test/connect/connect/"},
	} {
		for _, text := range spellings {
			if got, err := ParseRelayURL(text); err != nil || got.String() != want {
				t.Errorf("ParseRelayURL(%q) = %v, %v; want %s", text, got, err, want)
			}
		}
	}
	for _, text := range []string{
		"", "ftp://relay.test", "relay.test:0", "relay.test:65536", "wss://u:p@relay.test", "wss:/relay.test", "wss//relay.test",
		"relay.test//", "relay.test//connect", "relay.test/a/../b", "relay.test/%2e", "relay.test/a%2Fb", "relay.test/a?b",
	} {
		if got, err := ParseRelayURL(text); err == nil {
			t.Errorf("ParseRelayURL(%q) = %v", text, got)
		}
	}
}
