package daemon

import (
	"io/fs"

	"golang.org/x/sys/windows"
)

const errRefused = windows.WSAECONNREFUSED

// isPrivate has no mode to read: the socket inherits its directory's access list, as the keys do.
func isPrivate(fs.FileInfo) bool { return true }
