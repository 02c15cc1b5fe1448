package servecmd

import (
	"context"
	"errors"
	"time"

	"heavymeta.art/hvym/internal/store/boltstore"
)

const fileCheckInterval = 2 * time.Second

// watchFile logs what a store's file may have lost, now and while the relay runs.
func (s *station) watchFile(file *boltstore.File, path string, isFleetCopy bool) {
	for _, warning := range file.Warnings() {
		switch {
		case errors.Is(warning, boltstore.ErrNoReceipt):
			s.log.Warn(warning.Error(), "file", path, "hint", "make room or allow writing in its directory")
		case isFleetCopy:
			s.log.Error(warning.Error(), "file", path,
				"hint", "this relay copies the state from Redis; if no Redis or other member has it, stop the relay and restore the file from a backup")
		case s.inFleet:
			s.log.Error(warning.Error(), "file", path, "hint", "TCP services may get other ports; the fleet's state is not in this file")
		default:
			s.log.Error(warning.Error(), "file", path,
				"hint", "names, members and bans may be gone; unless you meant this, stop the relay and restore the file from its newest backup")
		}
	}
	// A store can vanish without a trace, as with a volume that is not mounted. An older key is then the only sign.
	if file.Created() && !isFleetCopy && !s.key.Created {
		s.log.Warn("found no store, so this relay starts with an empty one", "file", path,
			"hint", "if this relay has run before, stop it, and check --store or restore the file from a backup")
	}
	s.every(fileCheckInterval, func(context.Context) error { return file.Check() })
}
