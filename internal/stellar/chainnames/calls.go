package chainnames

import (
	"context"

	"heavymeta.art/hvym/internal/account/names"
	"heavymeta.art/hvym/internal/account/names/namesrelay"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/manage"
)

// AddTo answers the relay's name calls. It resolves names, and refuses every other
// call with directions, the caller's text on how to reach the contract directly.
func (c *Cache) AddTo(api *manage.API, directions string) {
	namesrelay.AddReadOnly(api, func(ctx context.Context, name string) (names.Record, error) {
		// A client that has just claimed a name must not be told an older answer.
		record, found, err := c.Confirm(ctx, name)
		if err != nil {
			record, found, err = c.lookup(ctx, name)
		}
		switch {
		case err != nil:
			return record, tunnel.Refuse(tunnel.CodeUnavailable, "this relay cannot read names on chain just now; try again")
		case !found:
			return record, tunnel.Refuse(tunnel.CodeNotFound, "%v", unclaimed(name))
		case record.Target.IsZero():
			return record, tunnel.Refuse(tunnel.CodeNotFound, "%v", leadsToKey(record))
		}
		return record, nil
	}, tunnel.Refuse(tunnel.CodeUnsupported, "this relay's names are on chain; manage them with %s", directions))
}
