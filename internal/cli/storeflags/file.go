// Package storeflags holds the flags and hints for a relay's stores, which `serve` and `relay copy-store` share.
package storeflags

import (
	"errors"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/server"
	"heavymeta.art/hvym/internal/store/boltstore"
)

// The files of a relay's stores, in hvym's directory.
const (
	StoreFile     = "relay.db"
	FleetCopyFile = "fleet.db"
)

// AdviseOnFile adds the user's next step to a failure to open a store's file.
func AdviseOnFile(err *server.StoreFileError) error {
	switch {
	case errors.Is(err, boltstore.ErrInUse):
		return command.WithHint(err, "stop that relay, or give this one its own HVYM_HOME or --store")
	case errors.Is(err, boltstore.ErrNewer):
		return command.WithHint(err, "upgrade hvym; the file was not changed")
	case errors.Is(err, boltstore.ErrLastChangeLost):
		return command.WithHint(err, "restore it from a backup, or delete %s to go on without that change; it was not changed", boltstore.ReceiptPath(err.Path))
	case errors.Is(err, boltstore.ErrDamaged) && err.IsFleetCopy:
		return command.WithHint(err, "move it away, and this relay copies the state from Redis; if no Redis or other member has it, restore the file from a backup")
	case errors.Is(err, boltstore.ErrDamaged):
		return command.WithHint(err, "restore it from a backup, or move it away to start afresh; it was not changed")
	}
	return command.WithHint(err, "make room or allow writing there, or choose another place with --store")
}
