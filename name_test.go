package hvym_test

import (
	"log/slog"
	"strings"
	"testing"

	"heavymeta.art/hvym"
	"heavymeta.art/hvym/internal/account/names/namesrelay"
	"heavymeta.art/hvym/internal/server/access"
	"heavymeta.art/hvym/internal/store/storetest"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/manage"
	"heavymeta.art/hvym/internal/tunnel/mux"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

// takeNameClaims returns what makes a relay answer the calls that claim a name.
func takeNameClaims(t *testing.T) func(*relay.Relay) {
	store := storetest.File(t)
	rules := access.NewRules(store, access.Policy{Open: true})
	api := manage.NewAPI(rules, slog.New(slog.DiscardHandler))
	namesrelay.New(store, namesrelay.Policy{}).AddTo(api, rules)
	return func(r *relay.Relay) {
		r.HandleStream(tunnel.Manage, func(stream *mux.Stream, _ tunnel.StreamHeader, from *relay.Client) {
			api.Serve(stream.Context(), stream, from.Grant.Address)
		})
	}
}

func TestATakenNameIsAnErrorWithOneRelayOrSeveral(t *testing.T) {
	config, _ := newConfig(t, takeNameClaims(t))
	config.Name = "demo"
	serve(t, must(hvym.Listen(t.Context(), config)), sayVisitor)

	config.Key = hvym.GenerateKey()
	for _, config.Relay = range []string{config.Relay, config.Relay + "," + config.Relay} {
		if _, err := hvym.Listen(t.Context(), config); hvym.ErrorCode(err) != "conflict" {
			t.Errorf("with %s: %v", config.Relay, err)
		}
	}
}

func TestURLFollowsAMoveToARelayWithoutTheName(t *testing.T) {
	config, first := newConfig(t, takeNameClaims(t))
	_, second := newConfig(t)
	listener, moved := make(chan *hvym.Listener, 1), make(chan [2]string, 1)
	config.Name, config.Relay = "demo", first.URL+","+second.URL
	config.OnEvent = func(e hvym.Event) {
		if e.Kind == hvym.EventOnline && e.Relay == second.URL {
			moved <- [2]string{(<-listener).URL(), e.URL}
		}
	}
	ln := must(hvym.Listen(t.Context(), config))
	serve(t, ln, sayVisitor)
	if listener <- ln; !strings.HasPrefix(ln.URL(), "http://demo.") {
		t.Errorf("it began at %s", ln.URL())
	}
	_ = first.Close()
	if urls := <-moved; urls[0] != urls[1] {
		t.Errorf("URL returned %s, and it is online at %s", urls[0], urls[1])
	}
}
