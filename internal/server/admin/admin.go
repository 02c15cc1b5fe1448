// Package admin is the management calls with which an operator watches a relay and removes keys.
package admin

import (
	"context"
	"time"

	"golang.org/x/time/rate"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/server/access"
	"heavymeta.art/hvym/internal/server/fleet"
	"heavymeta.art/hvym/internal/server/usage"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/manage"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

// The paths of the calls. An address follows those that end in a slash.
const (
	StatusPath  = "/v1/status"
	TunnelsPath = "/v1/tunnels"
	KickPath    = "/v1/kick/"
	BansPath    = "/v1/bans/"
	ConfirmPath = "/v1/confirm"
)

// confirmsPerSecond limits the calls to ConfirmPath by all non-admins together, since each call goes on to every
// member of the fleet.
const confirmsPerSecond = 10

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
	// Members is the number of relays in the fleet. The other figures cover only this relay.
	Members  int      `json:"members,omitempty"`
	Problems []string `json:"problems,omitempty"`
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
	Members int      `json:"members,omitempty"` // as in Status
}

// A Tunnel is a live route, with the traffic of its key.
type Tunnel struct {
	relay.Tunnel
	Usage usage.Totals `json:"usage"`
}

// Calls answers the admin's management calls at one relay.
type Calls struct {
	Relay *relay.Relay
	Rules *access.Rules
	Meter *usage.Meter
	Fleet *fleet.Fleet // nil for a relay on its own
}

// AddTo adds the calls to api, and to the fleet those that other members make for them.
func (c Calls) AddTo(api *manage.API) {
	manage.Handle(api, "GET "+StatusPath, manage.Admin, c.status)
	manage.Handle(api, "GET "+TunnelsPath, manage.Admin, c.tunnels)
	manage.Handle(api, "POST "+KickPath+"{address}", manage.Admin, c.kick)
	manage.Handle(api, "PUT "+BansPath+"{address}", manage.Admin, c.ban)
	manage.Handle(api, "DELETE "+BansPath+"{address}", manage.Admin, c.unban)
	confirms := rate.NewLimiter(confirmsPerSecond, confirmsPerSecond)
	manage.Handle(api, "GET "+ConfirmPath, manage.Member, func(ctx context.Context, req manage.Request[manage.None]) (fleet.Reach, error) {
		if c.Fleet != nil && !c.Rules.IsAdmin(req.Caller) && !confirms.Allow() {
			return fleet.Reach{}, tunnel.Refuse(tunnel.CodeLimit, "too many such calls at once")
		}
		return fleet.Confirm(ctx, c.Fleet), nil
	})
	if c.Fleet != nil {
		manage.Handle(c.Fleet.Calls(), "POST "+kickHerePath+"{address}", manage.Member, c.kickHere)
		manage.Handle(c.Fleet.Calls(), "GET "+bannableHerePath+"{address}", manage.Member, c.bannableHere)
	}
}

func (c Calls) members() int {
	if c.Fleet == nil {
		return 0
	}
	return len(c.Fleet.Members())
}

func (c Calls) status(context.Context, manage.Request[manage.None]) (Status, error) {
	stats := c.Relay.Stats()
	bans, err := c.Rules.Bans()
	status := Status{
		Address: c.Relay.Address(), URL: c.Relay.PublicURL().String(), Version: stats.Version, Started: stats.Started,
		Links: stats.Links, Tunnels: stats.Tunnels, Bytes: c.Meter.Bytes(), Bans: map[string]Ban{}, Members: c.members(),
	}
	if c.Fleet != nil {
		status.Problems = c.Fleet.Failures()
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
	list := Tunnels{Tunnels: []Tunnel{}, Members: c.members()}
	for _, t := range c.Relay.Tunnels() {
		list.Tunnels = append(list.Tunnels, Tunnel{t, c.Meter.Totals(t.Address)})
	}
	return list, nil
}
