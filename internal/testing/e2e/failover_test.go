package e2e

import (
	"errors"
	"net/http"
	"net/url"
	"sync"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/testing/netsim"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/client"
	"heavymeta.art/hvym/internal/tunnel/relay"
	"heavymeta.art/hvym/internal/tunnel/roster"
)

// A paperFleet signs memberships and lists, and forwards nothing.
type paperFleet struct {
	key     identity.Key
	relays  []*testRelay
	mu      sync.Mutex
	members []roster.Member
}

type paperMember struct {
	*paperFleet
	self identity.Address
}

func (m paperMember) Address() identity.Address               { return m.key.Address() }
func (paperMember) Claim(string, relay.Lease) *tunnel.Refusal { return nil }
func (paperMember) Release(string, bool)                      {}
func (paperMember) Problems() []string                        { return nil }
func (paperMember) Holds(string) bool                         { return false }
func (paperMember) Forward(*http.Request, string) (*http.Response, error) {
	return nil, relay.ErrNowhere
}

func (m paperMember) Membership() string {
	token, _ := roster.SignMembership(m.key, m.self, time.Now())
	return token
}

func (m paperMember) List() string {
	m.mu.Lock()
	defer m.mu.Unlock()
	token, _ := roster.SignList(m.key, m.members, time.Now())
	return token
}

// startPaperFleet starts an active member in each region.
func startPaperFleet(t *testing.T, regions ...string) *paperFleet {
	t.Helper()
	f := &paperFleet{key: identity.GenerateKey()}
	for _, region := range regions {
		r := newRelay(t, relay.Options{})
		r.opts.PublicURL = &url.URL{Scheme: "http", Host: domain}
		r.opts.Fleet = paperMember{f, r.opts.Key.Address()}
		f.relays = append(f.relays, r)
		f.members = append(f.members, roster.Member{
			Address: r.opts.Key.Address(), URL: "ws://" + r.addr, Region: region, State: roster.Active, Capacity: 10,
		})
		r.start(t)
	}
	return f
}

func (f *paperFleet) edit(change func([]roster.Member)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	change(f.members)
}

// clientOptions knows only the first member's URL, and the fleet's address.
func (f *paperFleet) clientOptions(t *testing.T, region string) client.Options {
	t.Helper()
	opts := f.relays[0].clientOptions(t, serveHTTP(t, say("hello")))
	opts.RelayAddress, opts.Region = f.key.Address(), region
	return opts
}

// onlineAt waits for the service to come online once more, at r, and returns its URL.
func (c *testClient) onlineAt(t *testing.T, r *testRelay) string {
	t.Helper()
	e := c.await(t, client.Online)
	if e.Relay != "ws://"+r.addr {
		t.Fatalf("online at %s, want %s", e.Relay, r.addr)
	}
	req := request(t, http.MethodGet, "http://"+r.addr, nil)
	site, err := url.Parse(e.URL)
	check(t, err)
	req.Host = site.Host
	newVisitor(t).fetch(t, req).want(t, http.StatusOK, "hello")
	return e.URL
}

func TestFailoverPicksTheBestMember(t *testing.T) {
	t.Parallel()
	slow := func(t *testing.T, f *paperFleet) string {
		return "ws://" + startNetwork(t, f.relays[1].addr, netsim.Options{Delay: time.Second}).Addr()
	}
	for name, test := range map[string]struct {
		change func(*testing.T, *paperFleet, *roster.Member)
		want   int
	}{
		"region":   {func(_ *testing.T, f *paperFleet, _ *roster.Member) { f.members[2].Region = "us" }, 1},
		"standby":  {func(_ *testing.T, _ *paperFleet, m *roster.Member) { m.State = roster.Standby }, 2},
		"draining": {func(_ *testing.T, _ *paperFleet, m *roster.Member) { m.State = roster.Draining }, 2},
		"full":     {func(_ *testing.T, _ *paperFleet, m *roster.Member) { m.Load = m.Capacity }, 2},
		"dead":     {func(_ *testing.T, f *paperFleet, _ *roster.Member) { f.relays[1].stop() }, 2},
		"slow":     {func(t *testing.T, f *paperFleet, m *roster.Member) { m.URL = slow(t, f) }, 2},
		"impostor": {func(t *testing.T, f *paperFleet, m *roster.Member) {
			m.URL, f.members[2].Region = "ws://"+startPaperFleet(t, "eu").relays[0].addr, "us"
			f.members[0].State = roster.Standby
		}, 2},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f := startPaperFleet(t, "us", "eu", "eu")
			f.edit(func(m []roster.Member) { test.change(t, f, &m[1]) })
			c := startClient(t, f.clientOptions(t, "eu"))
			c.onlineAt(t, f.relays[test.want])
			c.wantSteady(t)
		})
	}
}

func TestFailoverKeepsTheURL(t *testing.T) {
	t.Parallel()
	for _, trust := range []string{"fleet", "member", "first use", "bearer", "bearer and member"} {
		t.Run(trust, func(t *testing.T) {
			t.Parallel()
			f := startPaperFleet(t, "eu", "us", "us")
			f.edit(func(m []roster.Member) { m[2].State = roster.Standby })
			opts := f.clientOptions(t, "eu")
			switch trust {
			case "member", "bearer and member":
				opts.RelayAddress = f.members[0].Address
			case "first use":
				opts.RelayAddress, opts.Pins = identity.Address{}, paperPins{}
			}
			if trust == "bearer" || trust == "bearer and member" {
				var err error
				opts.Token, err = jwt.MintTunnel(opts.Key, jwt.TunnelRequest{Audience: f.key.Address(), Services: []string{defaultService}})
				check(t, err)
			}
			c := startClient(t, opts)
			site := c.onlineAt(t, f.relays[0])
			if trust == "first use" && c.await(t, client.Pinned).Address != f.key.Address().String() {
				t.Error("the pin is not the fleet's address")
			}
			f.relays[0].stop()
			afterDeath := c.onlineAt(t, f.relays[1])
			go func() { _ = f.relays[1].Shutdown(t.Context()) }()
			if afterDrain := c.onlineAt(t, f.relays[2]); afterDeath != site || afterDrain != site {
				t.Errorf("the URL went from %s to %s and %s", site, afterDeath, afterDrain)
			}
		})
	}
}

type paperPins map[string]identity.Address

func (p paperPins) Pin(relay string) (identity.Address, bool, error) {
	address, ok := p[relay]
	return address, ok, nil
}

func (p paperPins) SetPin(relay string, address identity.Address) error {
	p[relay] = address
	return nil
}

func TestFailoverFollowsALaterList(t *testing.T) {
	t.Parallel()
	f := startPaperFleet(t, "eu", "eu")
	f.edit(func(m []roster.Member) { m[1].URL = "" })
	c := startClient(t, f.clientOptions(t, ""))
	c.onlineAt(t, f.relays[0])
	f.edit(func(m []roster.Member) { m[0].State, m[1].URL = roster.Draining, "ws://"+f.relays[1].addr })
	// Nothing acknowledges a list, so the relay is only stopped once later traffic has passed.
	for range 20 {
		f.relays[0].AnnounceFleet()
		req := request(t, http.MethodGet, "http://"+f.relays[0].addr+"/health", nil)
		newVisitor(t).fetch(t, req).wantStatus(t, http.StatusOK)
	}
	go func() { _ = f.relays[0].Shutdown(t.Context()) }()
	c.onlineAt(t, f.relays[1])
}

func TestFailoverKeepsAMembersTokenThere(t *testing.T) {
	t.Parallel()
	f := startPaperFleet(t, "us", "eu")
	opts := f.clientOptions(t, "eu")
	opts.Token = f.relays[0].token(t, opts.Key, jwt.TunnelRequest{Services: []string{defaultService}})
	// The signer of a membership could be anyone, so its word does not get it the token.
	wantText(t, startClient(t, opts).refusal(t), "mint it for the fleet")
	opts.RelayAddress = f.members[0].Address
	c := startClient(t, opts)
	c.onlineAt(t, f.relays[0])
	if c.count(client.Retrying) > 0 {
		t.Errorf("another relay was tried:%s", c.history())
	}
}

func TestFailoverAmongGivenRelays(t *testing.T) {
	t.Parallel()
	f := startPaperFleet(t, "us", "eu")
	opts := f.clientOptions(t, "eu")
	opts.Relay, opts.MoreRelays = relayURL(t, "ws://"+newRelay(t, relay.Options{}).addr), []client.RelayURL{opts.Relay}
	startClient(t, opts).onlineAt(t, f.relays[1])

	link, err := client.DialFirst(t.Context(), opts)
	check(t, err)
	defer link.Close()
	if link.Relay() != f.members[0].Address {
		t.Errorf("a link for management went to %s", link.Relay())
	}

	opts.Relay = relayURL(t, "ws://"+startPaperFleet(t, "eu").relays[0].addr)
	_, dialErr := client.DialFirst(t.Context(), opts)
	for _, err := range []error{dialErr, startClient(t, opts).wait(t)} {
		if _, wrong := errors.AsType[*client.WrongRelayError](err); !wrong {
			t.Errorf("a wrong relay of the user's gave %v", err)
		}
	}
}
