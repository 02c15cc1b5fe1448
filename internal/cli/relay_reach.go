package cli

import (
	"context"
	"errors"
	"net/http"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/server/admin"
	"heavymeta.art/hvym/internal/server/fleet"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/manage"
)

// changeEverywhere makes a call that changes a relay's store, and waits for the rest of
// its fleet. It warns of the members that do not confirm the change, and returns them.
func changeEverywhere(ctx context.Context, c *relayCaller, method, path string, in any) ([]fleet.Unconfirmed, error) {
	link, err := c.connect(ctx)
	if err != nil {
		return nil, err
	}
	defer link.Close()
	if _, err := manage.Call[manage.None](ctx, link, method, path, in); err != nil {
		return nil, adviseOnRelay(err, &c.options)
	}
	reach, err := manage.Call[fleet.Reach](ctx, link, http.MethodGet, admin.ConfirmPath, nil)
	if refusal, refused := errors.AsType[*tunnel.Refusal](err); err != nil && (!refused || refusal.Code != tunnel.CodeUnsupported) {
		c.app.notef("warning: the change is stored, but the relay did not say whether its whole fleet has it: %v", err)
	}
	c.app.warnOfUnconfirmed(reach)
	return reach.Unconfirmed, nil
}

func (a *app) warnOfUnconfirmed(reach fleet.Reach) {
	for _, u := range reach.Unconfirmed {
		a.notef("warning: not confirmed by the member %s: %s", u.URL, u.Reason)
	}
}

// changedAddress is the JSON of a change to one key.
type changedAddress struct {
	Address     identity.Address    `json:"address"`
	Unconfirmed []fleet.Unconfirmed `json:"unconfirmed,omitempty"`
}

// confirmEnded says which relays the count of a kick or a ban covers.
func (a *app) confirmEnded(verb string, ended admin.Ended) error {
	a.warnOfUnconfirmed(ended.Reach)
	switch confirmed := ended.Members - len(ended.Unconfirmed); {
	case ended.Members == 0:
		return a.confirmChange(ended, "%s %s. Links ended at the relay that answered: %d", verb, ended.Address, ended.Links)
	case confirmed < ended.Members:
		return a.confirmChange(ended, "%s %s. Links ended at %d of the fleet's %d members: %d", verb, ended.Address, confirmed, ended.Members, ended.Links)
	}
	return a.confirmChange(ended, "%s %s. Links ended: %d", verb, ended.Address, ended.Links)
}

// noteOneMember says that figures do not cover a whole fleet.
func (a *app) noteOneMember(members int) {
	if members > 1 && !a.json {
		a.notef("This covers 1 of the fleet's %d members; `hvym relay list` has their URLs.", members)
	}
}
