//go:build !unix

package folder

import "io/fs"

// mayHaveHardLinks is always true where a file's description does not count its hard links.
func mayHaveHardLinks(fs.FileInfo) bool { return true }
