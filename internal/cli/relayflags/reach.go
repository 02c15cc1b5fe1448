package relayflags

import (
	"context"
	"errors"
	"net/http"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/server/admin"
	"heavymeta.art/hvym/internal/server/fleet"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/manage"
)

// ChangeEverywhere makes a call that changes a relay's store, and waits for the rest of
// its fleet. It warns of the members that do not confirm the change, and returns them.
func ChangeEverywhere(ctx context.Context, c *Caller, method, path string, in any) ([]fleet.Unconfirmed, error) {
	link, err := c.Connect(ctx)
	if err != nil {
		return nil, err
	}
	defer link.Close()
	if _, err := manage.Call[manage.None](ctx, link, method, path, in); err != nil {
		return nil, Advise(err, &c.Options)
	}
	reach, err := manage.Call[fleet.Reach](ctx, link, http.MethodGet, admin.ConfirmPath, nil)
	if refusal, refused := errors.AsType[*tunnel.Refusal](err); err != nil && (!refused || refusal.Code != tunnel.CodeUnsupported) {
		c.App.Notef("warning: the change is stored, but the relay did not say whether its whole fleet has it: %v", err)
	}
	warnOfUnconfirmed(c.App, reach)
	return reach.Unconfirmed, nil
}

func warnOfUnconfirmed(a *command.App, reach fleet.Reach) {
	for _, u := range reach.Unconfirmed {
		a.Notef("warning: not confirmed by the member %s: %s", u.URL, u.Reason)
	}
}

// ChangedAddress is the JSON of a change to one key.
type ChangedAddress struct {
	Address     identity.Address    `json:"address"`
	Unconfirmed []fleet.Unconfirmed `json:"unconfirmed,omitempty"`
}

// ConfirmEnded prints how many links a kick or a ban has ended, and at which relays.
func ConfirmEnded(a *command.App, verb string, ended admin.Ended) error {
	warnOfUnconfirmed(a, ended.Reach)
	switch confirmed := ended.Members - len(ended.Unconfirmed); {
	case ended.Members == 0:
		return a.ConfirmChange(ended, "%s %s. Links ended at the relay that answered: %d", verb, ended.Address, ended.Links)
	case confirmed < ended.Members:
		return a.ConfirmChange(ended, "%s %s. Links ended at %d of the fleet's %d members: %d", verb, ended.Address, confirmed, ended.Members, ended.Links)
	}
	return a.ConfirmChange(ended, "%s %s. Links ended: %d", verb, ended.Address, ended.Links)
}

// NoteOneMember notes on stderr that the output covers only one member, if the relay is in a fleet.
func NoteOneMember(a *command.App, members int) {
	if members > 1 && !a.JSON {
		a.Notef("This covers 1 of the fleet's %d members; `hvym relay list` has their URLs.", members)
	}
}
