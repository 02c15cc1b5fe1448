package storeflags

import (
	"errors"
	"time"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/store/boltstore"
)

const (
	StoreFile     = "relay.db"
	FleetCopyFile = "fleet.db"

	// OnlineKey holds the labels of the live routes, for whose clients visitors wait after a restart.
	OnlineKey      = "online"
	OnlineInterval = 2 * time.Second
)

func OpenStore(path string) (*boltstore.File, error) {
	file, err := boltstore.Open(path)
	switch {
	case err == nil:
		return file, nil
	case errors.Is(err, boltstore.ErrInUse):
		return nil, command.WithHint(err, "stop that relay, or give this one its own HVYM_HOME or --store")
	case errors.Is(err, boltstore.ErrNewer):
		return nil, command.WithHint(err, "upgrade hvym; the file was not changed")
	case errors.Is(err, boltstore.ErrLastChangeLost):
		return nil, command.WithHint(err, "restore it from a backup, or delete %s to go on without that change; it was not changed", boltstore.ReceiptPath(path))
	case errors.Is(err, boltstore.ErrDamaged):
		return nil, command.WithHint(err, "restore it from a backup, or move it away to start afresh; it was not changed")
	}
	return nil, command.WithHint(err, "make room or allow writing there, or choose another place with --store")
}
