// Package admin is the management calls with which an operator watches a relay and removes keys.
package admin

import (
	"context"
	"time"

	"heavymeta.art/hvym/internal/access"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/manage"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/relay"
	"heavymeta.art/hvym/internal/usage"
)

// The paths of the calls. An address follows those that end in a slash.
const (
	StatusPath  = "/v1/status"
	TunnelsPath = "/v1/tunnels"
	KickPath    = "/v1/kick/"
	BansPath    = "/v1/bans/"
)

const maxReason = 200

// Status is the reply to StatusPath.
type Status struct {
	Address  identity.Address `json:"address"`
	URL      string           `json:"url"`
	Version  string           `json:"version"`
	Started  time.Time        `json:"started_at"`
	Links    int              `json:"links"`
	Tunnels  int              `json:"tunnels"`
	Requests uint64           `json:"requests"`
	Bytes    int64            `json:"bytes"`
	Bans     map[string]Ban   `json:"bans"`
}

// A Ban is an access.Ban under the field names of replies.
type Ban struct {
	Reason string           `json:"reason,omitempty"`
	By     identity.Address `json:"by"`
	At     time.Time        `json:"created_at"`
}

// Tunnels is the reply to TunnelsPath.
type Tunnels struct {
	Tunnels []Tunnel `json:"tunnels"`
}

// A Tunnel is a live route, with the traffic of its key.
type Tunnel struct {
	relay.Tunnel
	Usage usage.Totals `json:"usage"`
}

// Ended is the reply to a kick or a ban.
type Ended struct {
	Address identity.Address `json:"address"`
	Links   int              `json:"links_ended"`
}

// Reason is the body of a ban.
type Reason struct {
	Reason string `json:"reason,omitempty"`
}

// Calls answers for one relay.
type Calls struct {
	Relay *relay.Relay
	Rules *access.Rules
	Meter *usage.Meter
}

// AddTo adds the calls to api.
func (c Calls) AddTo(api *manage.API) {
	manage.Handle(api, "GET "+StatusPath, manage.Admin, c.status)
	manage.Handle(api, "GET "+TunnelsPath, manage.Admin, c.tunnels)
	manage.Handle(api, "POST "+KickPath+"{address}", manage.Admin, c.kick)
	manage.Handle(api, "PUT "+BansPath+"{address}", manage.Admin, c.ban)
	manage.Handle(api, "DELETE "+BansPath+"{address}", manage.Admin, c.unban)
}

func (c Calls) status(context.Context, manage.Request[manage.None]) (Status, error) {
	stats := c.Relay.Stats()
	bans, err := c.Rules.Bans()
	status := Status{
		Address: c.Relay.Address(), URL: c.Relay.PublicURL().String(), Version: stats.Version, Started: stats.Started,
		Links: stats.Links, Tunnels: stats.Tunnels, Bytes: c.Meter.Bytes(), Bans: map[string]Ban{},
	}
	for address, ban := range bans {
		status.Bans[address] = Ban(ban)
	}
	for _, n := range stats.Requests {
		status.Requests += n
	}
	return status, err
}

func (c Calls) tunnels(context.Context, manage.Request[manage.None]) (Tunnels, error) {
	list := Tunnels{Tunnels: []Tunnel{}}
	for _, t := range c.Relay.Tunnels() {
		list.Tunnels = append(list.Tunnels, Tunnel{t, c.Meter.Totals(t.Address)})
	}
	return list, nil
}

func (c Calls) kick(_ context.Context, req manage.Request[manage.None]) (Ended, error) {
	address, err := req.Address()
	if err != nil {
		return Ended{}, err
	}
	ended := Ended{address, c.Relay.Kick(address)}
	if ended.Links == 0 {
		return ended, tunnel.Refuse(tunnel.CodeNotFound, "%s has no link to this relay", address)
	}
	return ended, nil
}

func (c Calls) ban(ctx context.Context, req manage.Request[Reason]) (Ended, error) {
	address, err := req.Address()
	switch {
	case err != nil:
		return Ended{}, err
	case len(req.Body.Reason) > maxReason:
		return Ended{}, tunnel.Refuse(tunnel.CodeInvalid, "a reason has at most %d bytes", maxReason)
	case address == req.Caller:
		return Ended{}, tunnel.Refuse(tunnel.CodeConflict, "an admin cannot ban itself")
	}
	ended := Ended{address, c.Relay.Links(address)}
	// The store's watcher ends the links.
	return ended, c.Rules.Ban(ctx, address, access.Ban{Reason: req.Body.Reason, By: req.Caller, At: time.Now().UTC().Truncate(time.Second)})
}

func (c Calls) unban(ctx context.Context, req manage.Request[manage.None]) (manage.None, error) {
	address, err := req.Address()
	if err == nil {
		err = c.Rules.Unban(ctx, address)
	}
	return manage.None{}, err
}
