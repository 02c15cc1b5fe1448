//go:build !unix

package control

import "io/fs"

// hasFileModes says whether a directory's owner and mode decide who can enter it.
const hasFileModes = false

func isOwnFile(fs.FileInfo) bool { return false }
